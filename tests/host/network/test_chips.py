from dataclasses import replace

import pytest

from sunrelay import InputError, emulate, open_log
from sunrelay.emulator.world.parts.straps import wrong_strap
from sunrelay.network.board_config import board_configs
from sunrelay.network.chips import CHIPS, chip_name
from sunrelay.network.loader import load_wired_network, parse_network
from sunrelay.network.model import Sensor
from sunrelay.network.pins import first_misfit, pin_uses
from support.site import sunrelay
from support.spellings import saved

SITE = '[network]\nlink = "espnow"\n[nodes.gw]\ngateway = true\n[nodes.pear]\n'


@pytest.mark.parametrize("sensor", ["none", "dht22", "adc"])
@pytest.mark.parametrize("chip", CHIPS)
def test_each_chips_default_pins_fit_it_and_differ(tmp_path, chip, sensor):
    text = f'{SITE}chip = "{chip}"\nsensor = "{sensor}"'
    pins = [use.pin for use in pin_uses(load_wired_network(saved(tmp_path, text)).nodes["pear"])]
    assert len(set(pins)) == len(pins) == 3 + (sensor != "none")


def test_the_default_pins_work_on_each_fake_chip(tmp_path):
    text = '[network]\nlink = "espnow"\n[defaults]\nsensor = "adc"\nmax_rate = 0.01\n'
    text += "[nodes.gw]\ngateway = true\n"
    text += "".join(f'[nodes.{chip}]\nchip = "{chip}"\n' for chip in CHIPS)
    run = emulate(parse_network(text), epochs=1, runtime="micropython", out=tmp_path)
    log = open_log(run.log)
    assert set(log.readings.dropna(subset="voltage")["node"]) == set(CHIPS)
    assert not log.epochs["flags"].str.contains("no_gauge|no_meter").any()


def test_a_board_is_told_its_pins_and_not_its_chip():
    plain, c3 = (
        board_configs(parse_network(SITE + more), bytes(32))["pear"]
        for more in ("", 'chip = "ESP32C3"\nsensor_pin = 10')
    )
    assert c3 == plain | {"sda_pin": 8, "scl_pin": 9, "adc_pin": 3, "sensor_pin": 10}


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ('chip = "esp32-s3"\nscl_pin = 22', "line 7: nodes.pear.scl_pin: pear cannot use this pin"),
        ('chip = "esp32-c3"\n[defaults]\nadc_pin = 35', "line 8: defaults.adc_pin: pear cannot"),
        ('chip = "esp32-c3"\nadc_pin = 5', "Set adc_pin to one of 0-4"),
        ('chip = "esp32-c6"\nsda_pin = 12', "needs GPIO12 for USB"),
        ('chip = "esp32-s2"\nsda_pin = 46', "GPIO46 only as an input"),
        ("adc_pin = 4", "cannot measure a voltage on GPIO4"),
        ("sda_pin = 24", "has no GPIO24. Set sda_pin to one of 0, 2, 4-5, 13-23, 25-27, 32-33."),
        ('sensor = "ds18b20"\nsensor_pin = 34', "GPIO34 only as an input"),
        ('sensor = "adc"\nsensor_pin = 25', "cannot measure a voltage on GPIO25"),
        ("sda_pin = 8\nscl_pin = 9\nadc_pin = 7", "if the board is an esp32-s2 or esp32-s3."),
        ('sensor = "ds18b20"\nsensor_pin = 12', "does not boot while GPIO12 is high"),
        ('sensors = [{ kind = "pulses", pin = 0 }]', "does not boot while GPIO0 is low"),
        ('sensors = [{ kind = "pulses", pin = 39 }]', "one of 2, 4, 13-15, 25-27, 32-35, 37-38."),
        ('chip = "esp32-s3"\nsensor = "pulses"\nsensor_pin = 4', "one of 1, 3, 6-18"),
        ('chip = "esp32-s2"\nscl_pin = 45', "does not boot while GPIO45 is high"),
        ('chip = "esp32-c6"\nsensors = [{ kind = "adc", power_pin = 9 }]', "GPIO9 is low"),
        ('chip = "esp8266"', "is not known"),
    ],
)
def test_check_refuses_a_pin_that_cannot_do_its_job(tmp_path, capsys, more, said):
    code, message = sunrelay(capsys, "check", saved(tmp_path, SITE + more, "n.toml"))
    assert code == 2 and said in message


@pytest.mark.parametrize(
    "more",
    [
        'sensors = [{ kind = "ds18b20", pin = 0 }, { kind = "adc", pin = 36, power_pin = 12 }]',
        'sensors = [{ kind = "dht22", pin = 2 }, { kind = "pulses", pin = 15 }]\nadc_pin = 39',
        'chip = "esp32-s3"\nsensors = ["pulses", { kind = "ds18b20", pin = 4, power_pin = 45 }]',
    ],
)
def test_such_pins_serve_for_jobs_that_do_not_upset_them(tmp_path, more):
    load_wired_network(saved(tmp_path, SITE + more))


@pytest.mark.parametrize("chip", CHIPS)
def test_wiring_is_refused_for_the_boot_just_where_the_worlds_chip_would_not(chip):
    node, stopped = parse_network(f'{SITE}chip = "{chip}"').nodes["pear"], 0
    for pin in CHIPS[chip].pins:
        sensors = [Sensor(None, {}, kind, pin) for kind in ("adc", "dht22", "ds18b20", "pulses")]
        sensors += [Sensor(None, {}, "dht22", pin, 5), Sensor(None, {}, "dht22", 4, pin)]
        for wired in [
            *(replace(node, sensors=(one,)) for one in sensors),
            replace(node, sda_pin=pin),
        ]:
            misfit, fails = first_misfit(wired, CHIPS[chip]), wrong_strap(wired) is not None
            assert misfit if fails else "does not boot" not in str(misfit), wired
            stopped += fails
    assert stopped >= 4


def test_a_board_with_such_wiring_does_not_boot_under_micropython(tmp_path):
    network = parse_network(SITE + 'sensor = "ds18b20"\nsensor_pin = 12')
    with pytest.raises(InputError, match="pear does not boot with this wiring on GPIO12"):
        emulate(network, epochs=1, runtime="micropython", out=tmp_path)


def test_update_refuses_it_too(tmp_path, capsys):
    path = saved(tmp_path, SITE + 'sensor = "ds18b20"\nsensor_pin = 12', "n.toml")
    code, message = sunrelay(capsys, "update", path)
    assert code == 2 and "GPIO12 is high" in message


def test_pins_that_are_not_used_do_not_matter(tmp_path):
    load_wired_network(saved(tmp_path, SITE + 'gauge = "ina219"\nadc_pin = 6\nsensor_pin = 24'))


@pytest.mark.parametrize(("link", "warned"), [("espnow", True), ("mqtt", False)])
def test_a_c6_gateway_gets_its_caveat(tmp_path, capsys, link, warned):
    text = SITE.replace("true", 'true\nchip = "esp32-c6"').replace("espnow", link)
    warnings = sunrelay(capsys, "check", saved(tmp_path, text, "n.toml"))[1]["warnings"]
    assert ("esp32-c6 on gw" in str(warnings)) is warned


@pytest.mark.parametrize(
    ("machine", "chip"),
    [
        ("Generic ESP32 module with SPIRAM with ESP32", "esp32"),
        ("TinyPICO with ESP32-PICO-D4", "esp32"),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", "esp32-s3"),
        ("LOLIN_S2_MINI with ESP32-S2FN4R2", "esp32-s2"),
        ("LOLIN_C3_MINI with ESP32-C3FH4", "esp32-c3"),
        ("ESP32C5 module with ESP32-C5", "esp32-c5"),
        ("Raspberry Pi Pico W with RP2040", None),
    ],
)
def test_a_chip_is_known_by_the_names_that_images_give_it(machine, chip):
    assert chip_name(machine) == chip
