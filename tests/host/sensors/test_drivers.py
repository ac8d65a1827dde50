"""Each built-in driver under real MicroPython, on parts that set the traps that real ones do."""

from itertools import cycle

import pytest

from sunrelay.emulator.world.parts import bme280
from sunrelay.emulator.world.parts.ds18b20 import Wire
from support.sensors import AIR, PROBES, SOIL, SensorRig


def test_bme280_gives_the_datasheets_worked_example(tmp_path):
    rig = SensorRig(tmp_path, '"bme280"')
    rig.wiring.on_bus[0x76].convert = lambda _: (415_148 & ~15, 519_888, 30_000)
    found = rig.reading()
    assert found["temperature"] == pytest.approx(25.08, abs=0.005)
    # The example's pressure is oversampled. Its 12 more steps, of 0.17 Pa, are no single sample's.
    assert found["pressure"] == pytest.approx(1006.5327 + 12 * 0.00173, abs=0.001)


def test_the_fake_bme280_gives_the_datasheets_worked_example():
    assert bme280.fine_temperature(519_888) == 128_422
    assert bme280.pascals(415_148, 128_422) == pytest.approx(100_653.27, abs=0.03)


@pytest.mark.parametrize("trim_h", [bme280.TRIM_H, (90, 380, 0, -20, -45, -30)])
@pytest.mark.parametrize("air", [(-38.5, 12, 420), (21.37, 48.26, 1002.5), (79, 97, 1085)])
def test_bme280_agrees_with_the_integer_formulas_over_its_range(tmp_path, air, trim_h):
    rig = SensorRig(tmp_path, '{ kind = "bme280", address = 0x77 }')
    climate = rig.climate
    climate.celsius, climate.percent, climate.hpa = air
    rig.wiring.on_bus[0x77] = bme280.Bme280(climate.air, climate.pressure_hpa, trim_h)
    expected = dict(zip(("temperature", "humidity", "pressure"), air, strict=True))
    assert rig.reading() == pytest.approx(expected, abs=0.04)
    assert rig.waited_ms("awake") == 0


def test_a_bme280_that_is_reset_in_a_conversion_gives_nulls(tmp_path):
    rig = SensorRig(tmp_path, '"bme280"')
    chip = rig.wiring.on_bus[0x76]
    chip.write = lambda *_: chip.reset()
    assert rig.reading() == dict.fromkeys(rig.config["values"]) | {"": "temperature: no value"}


def test_a_bme280_is_right_after_a_dip_in_its_supply_at_any_time(tmp_path):
    rig = SensorRig(tmp_path, '"bme280"')
    chip = rig.wiring.on_bus[0x76]
    convert = chip.convert

    def convert_and_dip(time_s):
        raw = convert(time_s)
        chip.dipped = True
        return raw

    chip.convert = convert_and_dip
    assert chip.dipped
    assert [found["pressure"] for found in rig.readings(3)] == pytest.approx([1002.5] * 3, abs=0.04)


@pytest.mark.parametrize("fault", ["damp", "hot"])
def test_a_bad_temperature_nulls_all_of_a_bme280s_values(tmp_path, fault):
    rig = SensorRig(tmp_path, '"bme280"')
    rig.wiring.on_bus[0x76].damp = fault == "damp"
    rig.climate.celsius = 90 if fault == "hot" else 20
    assert rig.reading() == dict.fromkeys(rig.config["values"]) | {"": "temperature: no value"}


@pytest.mark.parametrize(
    ("chip", "volts", "found"),
    [("esp32", 2.8, 2.8), ("esp32-s2", 2.4, 2.4), ("esp32-s2", 2.8, None), ("esp32-c3", 2.8, None)],
)
def test_an_adc_at_its_chips_ceiling_is_null(tmp_path, chip, volts, found):
    rig = SensorRig(tmp_path, '"adc"', f'chip = "{chip}"')
    rig.climate.volts = volts
    assert rig.reading()["voltage"] == found


def test_a_bmp280_is_not_taken_for_a_bme280(tmp_path):
    rig = SensorRig(tmp_path, '"bme280"')
    rig.wiring.on_bus[0x76].registers[0xD0] = 0x58
    assert "not a BME280" in rig.reading()[""]


def test_sht4x_gives_the_datasheets_crc_and_formulas(tmp_path):
    rig = SensorRig(tmp_path, '"sht4x"')
    assert rig.reading() == pytest.approx({"temperature": 21.37, "humidity": 48.26}, abs=0.003)
    rig.wiring.on_bus[0x44].write = lambda *_: None
    rig.wiring.on_bus[0x44].read = lambda *_: b"\xbe\xef\x92" * 2
    assert rig.reading() == pytest.approx({"temperature": 85.523, "humidity": 87.231}, abs=0.001)


@pytest.mark.parametrize("bit", [0, 9, 24, 47])
def test_sht4x_refuses_a_flipped_bit(tmp_path, bit):
    rig = SensorRig(tmp_path, '"sht4x"')
    rig.wiring.on_bus[0x44].noise = 1 << bit
    found = rig.reading()
    assert "CRC" in found.pop("") and found == {"temperature": None, "humidity": None}


@pytest.mark.parametrize("kind", ["sht4x", "bme280"])
def test_saturated_air_is_100_percent(tmp_path, kind):
    rig = SensorRig(tmp_path, f'"{kind}"')
    rig.climate.percent = 104
    assert rig.reading()["humidity"] == 100


@pytest.mark.parametrize(
    ("kind", "quantity", "value", "name"),
    [
        ("bme280", "hpa", 1150, "pressure"),
        ("sht4x", "celsius", 128, "temperature"),
        ("dht22", "celsius", -52, "temperature"),
        ("dht22", "percent", 130, "humidity"),
        ("ds18b20", "celsius", 127.9, "temperature"),
        ("adc", "volts", 3.3, "voltage"),
    ],
)
def test_a_value_outside_the_parts_range_is_null_and_alone(tmp_path, kind, quantity, value, name):
    rig = SensorRig(tmp_path, f'"{kind}"')
    setattr(rig.climate, quantity, value)
    found = rig.reading()
    assert [one for one in found if found[one] is None] == [name]
    assert found[""] == f"{name}: no value"


@pytest.mark.parametrize(("twos_complement", "stock_c"), [(False, -3.5), (True, -3273.3)])
def test_frost_on_either_kind_of_dht22(tmp_path, twos_complement, stock_c):
    rig = SensorRig(tmp_path, '"dht22"')
    rig.climate.celsius = -3.5
    rig.wiring.hygrometers[4].twos_complement = twos_complement
    assert rig.readings(2) == [pytest.approx({"temperature": -3.5, "humidity": 48.3})] * 2
    assert 268 <= rig.waited_ms("awake") < 280  # asked again at once, it is left to rest
    stock = """
        import dht, machine, time
        time.sleep(3)
        chip = dht.DHT22(machine.Pin(4))
        chip.measure()
        result = chip.temperature()"""
    assert rig.run(stock) == pytest.approx(stock_c)


def test_a_slow_ds18b20_never_gives_the_reading_before(tmp_path):
    rig = SensorRig(tmp_path, '"ds18b20"')
    (probe,) = rig.wiring.wires[4].probes.values()
    rising = iter([-10.125, 0.5, 25.0625])  # from the datasheet's table
    probe.slow, probe.air = True, lambda _: (next(rising), 0)
    assert [found["temperature"] for found in rig.readings(3)] == [-10.125, 0.5, 25.0625]
    assert rig.waited_ms("light") > 3 * 750 * 1.013 and rig.waited_ms("awake") < 100


@pytest.mark.parametrize("fault", ["reset", "shorted", "gone"])
def test_a_ds18b20_that_did_not_convert_gives_null(tmp_path, fault):
    rig = SensorRig(tmp_path, '"ds18b20"')
    wire = rig.wiring.wires[4]
    if fault == "reset":
        wire.convert = lambda _: True  # it still holds 85
    elif fault == "gone":
        wire.probes.clear()
    wire.shorted = fault == "shorted"
    found = rig.reading()
    assert found["temperature"] is None and found[""].startswith("temperature: ")


def test_probes_keep_their_names_whichever_is_missing(tmp_path):
    rig = SensorRig(tmp_path, PROBES)
    rig.wiring.wires[4].random = lambda: 0  # every scan misses
    assert rig.reading() == {"soil": 21.375, "air": 20.375}
    del rig.wiring.wires[4].probes[SOIL]
    assert rig.reading() == {"soil": None, "air": 20.375, "": "soil: no value"}


def test_an_unnamed_probe_stays_the_same_one_when_it_misses_scans(tmp_path):
    rig = SensorRig(tmp_path, '"ds18b20"')
    wire = rig.wiring.wires[4] = Wire([AIR, SOIL], rig.climate.air, rig.climate._random)
    wire.random = cycle([0, 1, 1, 1]).__next__  # the first probe misses every other scan
    assert rig.readings(4) == [{"temperature": 21.375}] * 4
