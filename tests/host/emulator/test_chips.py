from random import Random

import pytest

from sunnode.energy.ina219 import INA219
from sunnode.energy.ina226 import INA226
from sunrelay.emulator.world.chips import Bus, Ina219, Ina226


def wired(volts, amps, shunt_ohm=0.1):
    chip = Ina219(lambda: (volts, amps), shunt_ohm, 0, Random(1))
    return chip, Bus({0x40: chip})


def read(bus, register):
    return int.from_bytes(bus.readfrom_mem(0x40, register, 2), signed=register in (1, 4))


def write(bus, register, value):
    bus.writeto_mem(0x40, register, value.to_bytes(2))


def test_starts_converting_without_end_and_uncalibrated():
    chip, bus = wired(12, 1)
    assert [read(bus, register) for register in (0, 3, 4, 5)] == [0x399F, 0, 0, 0]
    assert read(bus, 1) == pytest.approx(10_000, abs=4)
    assert read(bus, 2) >> 3 == pytest.approx(3000, abs=8)
    assert chip.running


def test_calibration_gives_current_and_power_and_has_no_lowest_bit():
    _, bus = wired(12, 1)
    write(bus, 5, 4097)
    assert read(bus, 5) == 4096
    assert read(bus, 4) * 0.0001 == pytest.approx(1, rel=0.01)
    assert read(bus, 3) * 0.002 == pytest.approx(12, rel=0.01)
    assert not read(bus, 2) & 1
    write(bus, 5, 0xFFFF)
    assert read(bus, 5) == 0xFFFE
    assert read(bus, 2) & 1


@pytest.mark.parametrize(("gain", "millivolts"), [(0, 40), (1, 80), (2, 160), (3, 320)])
def test_each_range_clips(gain, millivolts):
    _, bus = wired(5, -9)
    write(bus, 0, 0x219F | gain << 11)
    read(bus, 2)
    assert read(bus, 1) == -100 * millivolts


def test_a_triggered_result_is_not_there_at_once_and_reading_power_clears_ready():
    _, bus = wired(5, 0.1)
    write(bus, 0, 0x399B)
    assert read(bus, 2) == 0
    assert read(bus, 2) & 2
    read(bus, 3)
    assert not read(bus, 2) & 2


def test_a_missing_chip_and_a_drivers_mistake_are_different_errors():
    chip, bus = wired(5, 0.1)
    with pytest.raises(ValueError, match="registers"):
        bus.readfrom_mem(0x40, 6, 2)
    chip.fault = "missing"
    assert bus.scan() == []
    with pytest.raises(OSError, match="ENODEV"):
        read(bus, 1)


@pytest.mark.parametrize("shunt_ohm", [0.001, 0.1, 10])  # some need a calibration past 0xFFFE
@pytest.mark.parametrize(("volts", "shunt_v"), [(3.3, 0.02), (25, -0.3)])
def test_the_driver_is_right_before_and_after_a_reset_and_leaves_the_chip_off(
    shunt_ohm, volts, shunt_v
):
    chip, bus = wired(volts, shunt_v / shunt_ohm, shunt_ohm)
    driver = INA219(bus, 0x40, shunt_ohm)
    for _ in range(2):
        assert driver.read() == pytest.approx((volts, shunt_v / shunt_ohm), rel=0.004)
        assert not chip.running
        chip.reset()


def test_the_ina226_works_its_datasheets_example():
    bus = Bus({0x40: Ina226(lambda: (11.98, 10), 0.002, 0, Random(1))})
    assert [read(bus, register) for register in (0, 0xFE, 0xFF, 3)] == [0x4127, 0x5449, 0x2260, 0]
    write(bus, 5, 0x0A00)
    found = [read(bus, register) for register in (1, 2, 4, 3)]
    assert found == pytest.approx([0x1F40, 0x2570, 0x2710, 0x12B8], rel=0.003)


def test_the_ina226_is_ready_once_for_each_conversion():
    bus = Bus({0x40: Ina226(lambda: (5, 0.1), 0.1, 0, Random(1))})
    write(bus, 0, 0x0123)
    assert [read(bus, 6) & 8 for _ in range(4)] == [0, 8, 0, 0]


@pytest.mark.parametrize(
    ("fake", "driver", "most_a"), [(Ina219, INA219, 3.2), (Ina226, INA226, 0.8192)]
)
def test_a_driver_follows_any_jump_and_says_when_it_clips(fake, driver, most_a):
    true = [5, 0]
    chip = fake(lambda: true, 0.1, 0, Random(1))
    meter = driver(Bus({0x40: chip}))
    for share in (0.01, 0.98, 0.1, 0.13, 0.26, -0.6, 1.3, 0.05, -2):
        true[1] = share * most_a
        assert meter.measure()[1] == pytest.approx(max(-1, min(share, 1)) * most_a, rel=0.01)
        assert meter.clipped == (abs(share) > 1) and not chip.running


def test_the_ina219_comes_back_to_the_range_with_the_least_offset():
    true = [5, 3]
    chip = Ina219(lambda: true, 0.1, 0, Random(1))
    chip.offset_steps = [1, 12, 15, 20]
    meter = INA219(Bus({0x40: chip}))
    meter.read()
    true[1] = 0.001
    assert [meter.read()[1] for _ in range(2)] == pytest.approx([0.003, 0.0011], abs=0.00011)
