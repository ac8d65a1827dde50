from sunnode.energy.ina219 import INA219
from support.bench_supply import Registers, near


def test_reads_big_endian_steps_of_10_uv_and_4_mv():
    bus_v, current_a = INA219(Registers(0x07D0, 0x5D98), 0x40, 0.002).read()
    assert near(bus_v, 11.98, 1e-5)
    assert near(current_a, 10, 1e-5)


def test_current_may_be_negative():
    assert near(INA219(Registers(0x8300)).read()[1], -3.2, 1e-5)
    assert near(INA219(Registers(0xFFFF)).read()[1], -0.0001, 1e-5)


def test_a_bus_above_16_volts_is_not_negative():
    assert near(INA219(Registers(0, 6000 << 3)).read()[0], 24, 1e-5)


def test_the_overflow_bit_is_no_part_of_the_voltage():
    assert near(INA219(Registers(0, 1000 << 3 | 1)).read()[0], 4, 1e-5)


def test_waits_for_the_conversion_on_a_fast_bus():
    assert near(INA219(Registers(100, 1000 << 3, polls=25)).read()[0], 4, 1e-5)


def test_triggers_once_then_powers_down():
    i2c = Registers()
    INA219(i2c).read()
    assert i2c.modes == [3, 0]


def test_a_chip_that_never_finishes_is_given_up_and_powered_down():
    i2c = Registers(polls=10_000)
    assert INA219(i2c).measure() is None
    assert i2c.modes == [3, 0]


def test_a_steady_reading_is_not_taken_for_a_stuck_one():
    meter = INA219(Registers(100, 1000 << 3))
    assert all(meter.measure() for _ in range(50))


def test_no_chip_and_no_bus_give_no_reading():
    assert INA219(Registers(), 0x41).measure() is None
    assert INA219(None).measure() is None
