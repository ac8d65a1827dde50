"""Files written for the first release must mean the same in every later one."""

from pathlib import Path

from sunrelay import load_network
from sunrelay.network.model import Network, NodeSpec, Sensor
from sunrelay.network.secrets import Secrets, read_secrets

STORED = Path(__file__).resolve().parents[2] / "data" / "network-1"


def test_the_stored_network_file():
    network = load_network(STORED / "network.toml")
    dht22 = network.nodes["pear"].sensor
    assert dht22.units == {"temperature": "°C", "humidity": "%"}
    shared = {
        **{"panel_w": 1.5, "storage_j": 20_000, "initial_charge": 0.75, "packet_j": 0.005},
        **{"idle_w": 0.004, "forward_limit": 3, "max_rate": 0.2, "battery": "lifepo4"},
        **{"charge_efficiency": 0.85, "leak_per_day": 0.002, "gauge": "ina219", "shunt_ohm": 0.5},
        **{"divider": 3, "sda_pin": 18, "scl_pin": 19, "adc_pin": 36, "sensor_pin": 5},
        **{"tilt": 35, "azimuth": 170, "meter_error": 0.02, "cost_error": 0.1},
    }
    depth = Sensor(STORED / "depth.py", {"depth": "m"})
    assert network == Network(
        "Verger d'été",
        NodeSpec("gw", 0, position=(0, 0)),
        {
            # Deployed boards carry this id, so the way it is derived must never change.
            "pear": NodeSpec("pear", 51668, "gw", (40, 15), shade=0.3, sensor=dht22, **shared),
            "poirée 2": NodeSpec("poirée 2", 77, weight=2.5, sensor=depth, **shared),
        },
        STORED / "network.toml",
        link="espnow",
        epoch_s=1800,
        min_rate=0.005,
        budget="mub",
        allocator="rounds",
        wake_s=120,
        lead_epochs=2,
        sleep=False,
        channel=6,
        broker="mqtts://127.0.0.1:8883",
        ntp="127.0.0.1:123",
        weather="sandpoint",
        range_m=80,
        gains_db={
            ("gw", "pear"): -80.5,
            ("pear", "gw"): -81,
            ("pear", "poirée 2"): -70,
            ("poirée 2", "pear"): -71,
        },
        noise_dbm={"gw": -104},
    )


def test_the_stored_secrets_file():
    expected = Secrets(bytes(range(32)), "barn", "back\\slash", "gateway", "made up")
    assert read_secrets(STORED / "secrets.toml") == expected
