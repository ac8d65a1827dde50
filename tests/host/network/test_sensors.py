import pytest

from sunrelay import InputError, load_network
from support.spellings import saved

READ = "def read(pin):\n    return {}\n"


def node_with(folder, sensor, source=""):
    saved(folder, source, "mine.py")
    text = f'[nodes.gw]\ngateway = true\n[nodes.a]\nsensor = "{sensor}"'
    return load_network(saved(folder, text, "n.toml")).nodes["a"]


def test_units_are_read_in_order_without_running_the_file(tmp_path):
    source = f'raise SystemExit\nUNITS: dict = {{"z": "°C", "a": ""}}\n{READ}'
    units = node_with(tmp_path, "mine.py", source).sensor.units
    assert list(units.items()) == [("z", "°C"), ("a", "")]


def test_the_adc_sensor_gets_a_pin_that_works_beside_wifi(tmp_path):
    assert 32 <= node_with(tmp_path, "adc").sensor_pin <= 39


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\nUNITS = {", "mine.py, line 2"),
        ('UNITS = {"a": "m"}', "no read function"),
        (READ, "has no UNITS"),
        (READ + "UNITS = dict(a='m')", "line 3: UNITS must map"),
        (READ + "UNITS = {'a': 1}", "UNITS must map"),
        (READ + f"UNITS = {dict.fromkeys('abcdefghijklm', 'm')}", "at most 12 values"),
    ],
)
def test_a_wrong_sensor_file_is_named(tmp_path, source, message):
    with pytest.raises(InputError, match=message):
        node_with(tmp_path, "mine.py", source)
