"""The key `sensors`."""

import pytest

from sunrelay import InputError
from sunrelay.network.board_config import board_configs
from sunrelay.network.loader import load_wired_network, parse_network
from support.sensors import AIR, PROBES, SOIL, network_with


def wired(folder, sensors, more=""):
    (folder / "own.py").write_text('UNITS = {"a": "m"}\ndef read(pin): pass')
    (folder / "bus.py").write_text('UNITS = {"b": "m"}\ndef read(pin, i2c): pass')
    path = folder / "site.toml"
    path.write_text(f"[nodes.gw]\ngateway = true\n[nodes.bed]\nsensors = {sensors}\n{more}")
    return load_wired_network(path).nodes["bed"]


def test_values_are_named_in_order_and_the_gateway_is_told(tmp_path):
    sensors = f"""{PROBES}, "BME280", {{ kind = "sht4x", name = "shed", address = "0x45" }},
        {{ Kind = "pulses", pin = 27, name = "rain", unit = "mm", "per pulse" = 0.2 }}"""
    configs = board_configs(network_with(tmp_path, sensors), bytes(32))
    units = {"soil": "°C", "air": "°C", "temperature": "°C", "humidity": "%", "pressure": "hPa"}
    units |= {"shed_temperature": "°C", "shed_humidity": "%", "rain": "mm"}
    assert configs["bed"]["values"] == list(units)
    assert configs["gw"]["members"][0][2] == [list(pair) for pair in units.items()]


@pytest.mark.parametrize(
    "written",
    [
        "28FF641E0F3A5C91",
        "28-ff-64-1e-0f-3a-5c-91",
        "0x915c3a0f1e64ff28",
        "0x28, 0xFF, 641e0f3a5c91",
    ],
)
def test_a_probes_address_as_other_tools_print_it(tmp_path, written):
    node = wired(tmp_path, f'[{{ kind = "ds18b20", probes = {{ soil = "{written}" }} }}]')
    assert node.fitted[0].probes == (SOIL,)


def test_a_nodes_own_key_replaces_either_default():
    nodes = '[nodes.gw]\ngateway = true\n[nodes.a]\n[nodes.b]\nsensor = "none"\n[nodes.c]\n'
    for default, own in (
        ('sensor = "dht22"', 'sensors = ["adc"]'),
        ('sensors = ["dht22"]', 'sensor = "adc"'),
    ):
        network = parse_network(f"[defaults]\n{default}\n{nodes}{own}")
        kinds = [[one.kind for one in node.fitted] for node in network.nodes.values()]
        assert kinds == [["dht22"], [], ["adc"]]


def test_sensors_may_share_a_power_pin_and_a_file_on_the_bus_needs_no_pin(tmp_path):
    powered = '{ kind = "dht22", power_pin = 25 }, { kind = "adc", pin = 34, power_pin = 25 }'
    assert len(wired(tmp_path, f'[{powered}, "bus.py"]').units) == 4


@pytest.mark.parametrize(
    ("sensors", "more", "message"),
    [
        ('"bme280"', "", "is not a list"),
        ("[4]", "", "sensor 1: 4 has no kind"),
        ('["adc", { pin = 4 }]', "", "sensor 2: .* has no kind"),
        ('["bmp280"]', "", "Did you mean 'bme280'"),
        ('[{ kind = "bme280", pin = 4 }]', "", "bme280 takes no 'pin'"),
        ('[{ kind = "own.py", warmms = -1 }]', "", "warmms: -1 is negative"),
        ('[{ kind = "bme280", address = 76 }]', "", "Give 0x76 or 0x77"),
        ('["bme280", "sht4x"]', "", "two values are called 'temperature'"),
        ('["bme280", { kind = "bme280", name = "b" }]', "", "two sensors are at 0x76"),
        ('[{ kind = "ds18b20", probes = ["a"] }]', "", "names no probes"),
        ('[{ kind = "ds18b20", probes = { a = "28ff" } }]', "", "16 hex digits"),
        (f'[{{ kind = "ds18b20", probes = {{ a = "{AIR}", b = "{AIR}" }} }}]', "", "twice"),
        (f'[{{ kind = "bme280", name = "{"x" * 40}" }}]', "", "48 printable bytes"),
        (str(["dht22"] * 7), "", "14 values"),
        ('["pulses", { kind = "pulses", name = "b", pin = 27 }]', "", "only one pin for pulses"),
        ('["adc"]', 'sensor = "dht22"', "Move this into that list"),
        ('["dht22", "own.py"]', "", "GPIO4 is both dht22's pin and own.py's pin"),
        ('[{ kind = "own.py", power_pin = 21 }]', "", "both sda_pin and own.py's power_pin"),
        ('[{ kind = "adc", pin = 35 }]', "", "both adc_pin and adc's pin"),
        ('[{ kind = "own.py", power_pin = 34 }]', "", "only as an input. Set own.py's power_pin"),
        ('[{ kind = "pulses", pin = 18 }]', "", "cannot be woken by pulses on GPIO18"),
        ('["pulses"]', 'chip = "esp32-c3"', "Use another board"),
    ],
)
def test_a_wrong_list_is_refused_with_its_line(tmp_path, sensors, more, message):
    with pytest.raises(InputError, match=f"site.toml, line [45]: .*{message}"):
        wired(tmp_path, sensors, more)
