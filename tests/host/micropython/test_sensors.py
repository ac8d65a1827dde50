"""Sensor files, under CPython for the emulator and under MicroPython as on a board."""

import sys
import time

import pytest

from sunrelay.emulator.world.sensors import emulated_sensor
from support.rig import Rig
from support.site import write_site

NOON_S = 1_790_000_000 // 86_400 * 86_400 + 43_200


def sensor_of(tmp_path, lines, clock=lambda: NOON_S, seed=0):
    return emulated_sensor(write_site(tmp_path, pear=lines).nodes["pear"], seed, clock)


def own_sensor(tmp_path, source):
    (tmp_path / "own.py").write_text(f'UNITS = {{"depth": "m"}}\n{source}\n')
    return sensor_of(tmp_path, 'sensor = "own.py"')


@pytest.mark.parametrize(
    ("name", "pin", "expected"),
    [
        ("ds18b20", 4, {"temperature": 21.25}),
        ("dht22", 4, {"temperature": 21.4, "humidity": 48.3}),
        ("adc", 34, {"voltage": 1.95}),
    ],
)
def test_each_example_runs_under_both_interpreters(tmp_path, name, pin, expected):
    code = f"from sunnode.board.sensors.{name} import read; result = [read({pin}), read({pin})]"
    assert Rig(tmp_path).run(code) == [pytest.approx(expected)] * 2

    node = write_site(tmp_path, pear=f'sensor = "{name}"\nsensor_pin = {pin}').nodes["pear"]
    assert list(emulated_sensor(node, 0, lambda: NOON_S)()) == list(node.sensor.units)


def test_readings_follow_the_day_and_the_seed(tmp_path):
    def day(seed):
        hours = iter(range(24))
        now = [0]
        read = sensor_of(tmp_path, 'sensor = "dht22"', lambda: now[0], seed)
        return [now.__setitem__(0, hour * 3600) or read()["temperature"] for hour in hours]

    assert day(1) == day(1) != day(2)
    assert day(1)[15] > day(1)[3] + 10


def test_a_node_without_a_sensor_has_none(tmp_path):
    assert sensor_of(tmp_path, "") is None


def test_a_ds18b20_read_too_soon_gives_85(tmp_path):
    source = """
import ds18x20, machine, onewire
def read(pin):
    bus = ds18x20.DS18X20(onewire.OneWire(machine.Pin(pin)))
    bus.convert_temp()
    return {"depth": bus.read_temp(bus.scan()[0])}
"""
    assert own_sensor(tmp_path, source)() == {"depth": 85}


def test_a_sensor_sleeps_in_virtual_time_and_leaves_the_hosts_modules_alone(tmp_path):
    source = """
import utime
from micropython import const
def read(pin):
    before = utime.ticks_ms()
    utime.sleep(const(9000))
    return {"depth": utime.ticks_diff(utime.ticks_ms(), before)}
"""
    assert own_sensor(tmp_path, source)() == {"depth": 9_000_000}
    assert sys.modules["time"] is time
    assert "machine" not in sys.modules


def test_a_file_that_fails_to_import_fails_each_reading_and_not_the_run(tmp_path):
    read = own_sensor(tmp_path, "import bme280\ndef read(pin): pass")
    for _ in range(2):
        with pytest.raises(ImportError, match="bme280"):
            read()


def test_a_part_with_no_fake_says_so_and_emulated_stands_in(tmp_path):
    source = """
from machine import I2C, Pin
def read(pin):
    return {"depth": I2C(0, scl=Pin(22), sda=Pin(21)).readfrom_mem(0x76, 0, 1)[0]}
"""
    with pytest.raises(OSError, match="emulated"):
        own_sensor(tmp_path, source)()
    source += "def emulated(time_s):\n    return {'depth': time_s % 86400}"
    assert own_sensor(tmp_path, source)() == {"depth": 43_200}
