"""Discovery as Home Assistant meets it: retained on a real broker, with its templates run."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from sunrelay.errors import InputError
from sunrelay.log.home_assistant import HomeAssistant
from sunrelay.log.logger import Logger
from sunrelay.mqtt.broker import EmbeddedBroker
from sunrelay.mqtt.client import Publisher
from sunrelay.network.model import Sensor
from support import messages as made
from support.logs import eventually, small_network

NAME = "Poire d'été <b>"
ODD = "x'] }}{{ 7 * 7 }}"
UNITS = {"temp": "°C", "humidity": "%", ODD: "furlong", "clicks": ""}

# The units that Home Assistant's sensor documentation allows for each class used here.
ALLOWED_UNITS = {
    "battery": {"%"},
    "energy": {"J", "Wh", "kWh"},
    "humidity": {"%"},
    "power": {"mW", "W", "kW"},
    "temperature": {"°C", "°F", "K"},
    "voltage": {"V", "mV"},
}


def network():
    base = small_network()
    node = replace(base.nodes["pear"], name=NAME, sensor=Sensor(Path("sensor.py"), UNITS))
    return replace(base, nodes={NAME: node, "plum": base.nodes["plum"]})


class Home:
    def __init__(self, url, logger, gateway):
        self.url, self._logger, self._gateway, self.seen = url, logger, gateway, {}
        gateway.subscribe("#", self.seen.__setitem__)
        eventually(lambda: len(self.configs()) == 2 and b"online" in list(self.seen.values()))
        self.config = next(one for one in self.configs().values() if one["device"]["name"] == NAME)

    def configs(self):
        seen = self.seen.copy()
        return {topic: json.loads(seen[topic]) for topic in seen if topic.endswith("/config")}

    def send(self, *messages):
        for message in messages:
            self._gateway.publish(*message)
        assert self._logger.wait_for(self._gateway.published, 60)

    def rendered(self, topic, template):
        payload = self.seen.get(topic)
        if payload is None or template is None:
            return payload and payload.decode()
        sandbox = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
        return sandbox.from_string(template).render(value_json=json.loads(payload))

    def state(self, name):
        (entity,) = (one for one in self.config["components"].values() if one["name"] == name)
        return self.rendered(entity["state_topic"], entity["value_template"])

    def available(self):
        assert self.config["availability_mode"] == "all"
        sources = self.config["availability"]
        return all(self.rendered(s["topic"], s.get("value_template")) == "online" for s in sources)


@pytest.fixture
def home(tmp_path):
    with EmbeddedBroker() as broker, Publisher(broker.url) as gateway:
        path, announcer = tmp_path / "log.sqlite", HomeAssistant(network())
        with Logger(path, broker.url, "orchard", home_assistant=announcer) as logger:
            started = Home(broker.url, logger, gateway)
            yield started
        eventually(lambda: started.seen[announcer.will[0]] == b"offline")


def test_each_node_is_one_device_in_the_documented_form(home):
    unique_ids = []
    for topic, config in home.configs().items():
        assert re.fullmatch("homeassistant/device/[a-zA-Z0-9_-]+/config", topic)
        assert config["device"]["identifiers"] and config["origin"]["name"]
        for entity in config["components"].values():
            assert entity["platform"] == "sensor"
            unique_ids.append(entity["unique_id"])
            if kind := entity.get("device_class"):
                assert entity["unit_of_measurement"] in ALLOWED_UNITS[kind]
            assert (entity["state_class"] == "total_increasing") == (kind == "energy")
    assert len(set(unique_ids)) == len(unique_ids) == 5 + 5 + len(UNITS)
    classes = {one["name"]: one.get("device_class") for one in home.config["components"].values()}
    assert [classes[name] for name in UNITS] == ["temperature", "humidity", None, None]


def test_states_follow_the_node(home):
    values = {"temp": -3.5, "humidity": None, ODD: 2, "clicks": 1}
    home.send(made.epoch(NAME, 0, harvested_j=1800), made.readings(NAME, 0, 3, values, UNITS))
    eventually(lambda: home.state("temp") and home.state("Battery"))
    assert [home.state(name) for name in UNITS] == ["-3.5", "None", "2", "1"]
    shown = ("Solar power", "Harvested energy", "Battery", "Battery voltage", "Rate")
    assert [float(home.state(name)) for name in shown] == [0.015, 0.5, 60, 3.9, 180]


def test_late_and_repeated_records_add_energy_once_and_are_not_the_present(home):
    def temp(first, value):
        return made.readings(NAME, first, 1, {"temp": value}, UNITS)

    new, late = (made.epoch(NAME, i, harvested_j=3600, charge=c) for i, c in ((9, 0.9), (2, 0.2)))
    home.send(temp(5, 20), new, new, temp(1, 10), late)
    eventually(lambda: home.state("Harvested energy") == "2.0")
    assert (home.state("Battery"), home.state("temp")) == ("90.0", "20")


def test_a_node_is_available_only_with_its_gateway(home):
    assert not home.available()
    home.send(made.status("gw", gateway=True), made.status(NAME))
    eventually(home.available)
    home.send(made.message("gw", "status", {"online": False, "gateway": True}))
    eventually(lambda: not home.available())


def test_a_prefix_with_a_wildcard():
    with pytest.raises(InputError, match="discovery prefix"):
        HomeAssistant(network(), "home/#")
