"""The most heap that a board's firmware keeps live: at a boot, a wake, an update or its trial.

The figures are bytes on the stock ESP32 image. tools/accept.py measures a board alone, with the
4 KB of its own scripts, and tools/bench/heap.py what a family and its traffic add.
"""

import json
from typing import Any, NamedTuple

from sunrelay.deploy.memory import CHIP_MEMORY, room_bytes

_FIRMWARE = {  # by link, and whether it is the gateway
    ("mqtt", True): 72_200,
    ("espnow", True): 76_200,
    ("mqtt", False): 97_400,
    ("espnow", False): 99_300,
}
_FEATURES = {  # by a key of the config: on a node, and on the gateway
    "two_costs": (700, 700),
    "encrypt": (2_200, 2_200),
    "stride": (1_500, 0),
    "calibrations": (500, 0),
    "owner": (5_000, 9_500),
    "alarms": (3_200, 0),
    "charge": (1_900, 0),
    "commands": (1_900, 0),
    "outputs": (1_200, 2_600),
    "own_strides": (1_800, 500),
    "long_range": (1_400, 1_200),
    "solar_gateway": (300, 10_900),
}
_LEAF_SAVES = {"mqtt": 9_050, "espnow": 13_900}
_CONTROL = 250  # each alarm and output, and on the gateway each node that has outputs too
_ROUNDS = 1_800
_MEMBER = 125  # and its name
_SENSOR = 150  # each distinct one, and twice its text
_SUITE = 600  # what reads a node's sensors
_FITTED = 130  # each of them
_DRIVERS = {
    "adc": 200,
    "anemometer": 650,
    "bme280": 850,
    "contact": 250,
    "dht22": 1100,
    "ds18b20": 1600,
    "file": 350,
    "modbus": 1100,
    "pulses": 1700,
    "sht4x": 450,
}
_PER_MPY_BYTE = 3  # of the user's own files, while they load
_CHILD = 260
_DESCENDANT = 45
_SERVED = 80  # more for each, on a relay that passes an update on
# Its code, a context and a connection, and on a node NTP. mbedTLS takes its own from ESP-IDF.
_TLS = (4_200, 5_800)
CERTIFICATES = ("broker_ca", "broker_cert", "broker_key")
_LINE_NUMBERS = 3_000
_BUSY_RELAY = (8, 50)  # children and descendants, which any relay may come to have
_FROM_SOURCE = 45_000  # it has no overlays, and is compiled on the board


class Load(NamedTuple):
    """All that decides how much heap one board needs."""

    config: dict[str, Any]
    children: int = 0
    descendants: int = 0
    own_mpy_bytes: int = 0
    compiled: bool = True


def keeps_lines(config: dict[str, Any], psram: bool) -> bool:
    """A board that would crowd a plain ESP32 gives up the line numbers of its crash texts."""
    children, descendants = (0, 0) if "leaf" in config else _BUSY_RELAY
    busy = Load(config, children, len(config.get("members", ())) or descendants)
    return psram or _with_lines(busy) <= room_bytes(config, CHIP_MEMORY["esp32"])


def peak_bytes(load: Load) -> int:
    return _with_lines(load) - _LINE_NUMBERS * (not keeps_lines(load.config, False))


def _with_lines(load: Load) -> int:
    config = load.config
    is_gateway = not config["id"]
    size = _FIRMWARE[config["link"], is_gateway] + _ROUNDS * (config["allocator"] == "rounds")
    size += sum(sizes[is_gateway] for key, sizes in _FEATURES.items() if key in config)
    size -= _LEAF_SAVES[config["link"]] * ("leaf" in config)
    controls = [*config.get("alarms", ()), *config.get("outputs", ())]
    size += _CONTROL * sum(1 + len(row[2]) if is_gateway else 1 for row in controls)
    size += _CHILD * load.children + _DESCENDANT * load.descendants
    size += _SERVED * load.descendants * ("owner" in config and not is_gateway)
    for _, name, sensor in config.get("members", ()):
        size += _MEMBER + len(name.encode())
        if isinstance(sensor, list):
            size += _SENSOR + 2 * len(json.dumps(sensor))
    if kinds := [row[0] for row in config.get("sensors", ())]:
        size += _SUITE + sum(_DRIVERS[kind] for kind in set(kinds)) + _FITTED * len(kinds)
        size += _PER_MPY_BYTE * load.own_mpy_bytes
    if config.get("broker_ca"):
        size += _TLS[is_gateway]
        size += sum(len("".join(config.get(key, ""))) for key in CERTIFICATES) * 3 // 4
    return size + _FROM_SOURCE * (not load.compiled)
