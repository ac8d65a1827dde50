"""Whether a board's firmware, with all that it must keep track of, will fit its heap.

The figures are bytes on a 32-bit MicroPython. tools/bench/heap.py prints each estimate beside what
it measures.
"""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sunrelay.deploy.settings import deployed_config
from sunrelay.errors import InputError
from sunrelay.network.board_config import board_configs
from sunrelay.network.model import Network, NodeSpec
from sunrelay.network.secrets import has_secrets, load_secrets
from sunrelay.network.tree import planned_parents
from sunrelay.solver.shape import Shape

# MicroPython's heap may double once. Beyond that it takes the memory that Wi-Fi needs. An S2 is
# counted like an ESP32, since without PSRAM nothing fits it.
USABLE_KIB = {"esp32": 109, "esp32-s2": 109, "esp32-s3": 124, "esp32-c3": 124, "esp32-c6": 124}
WORKING_KIB = 21  # for garbage, and the gaps between what is live

_FIRMWARE = {  # by link, and whether it is the gateway
    ("mqtt", True): 53_000,
    ("espnow", True): 59_800,
    ("mqtt", False): 78_300,
    ("espnow", False): 77_900,
}
_ROUNDS = 1_800
_FEATURES = {  # by a key of the config: on a node, and on the gateway
    "two_costs": (700, 700),
    "encrypt": (2_200, 2_200),
    "stride": (1_500, 0),
    "owner": (7_100, 9_900),
}
_MEMBER = 125  # and its name
_SENSOR = 150  # each distinct one, and twice its text
_SUITE = 500  # what reads a node's sensors
_FITTED = 130  # each of them
_OWN_FILE = 400  # each; a short one
# Those of dht22 and ds18b20 have room for MicroPython's own modules, which the bench cannot count.
_DRIVERS = {
    "adc": 200,
    "bme280": 850,
    "dht22": 1100,
    "ds18b20": 1600,
    "file": 350,
    "pulses": 750,
    "sht4x": 450,
}
_CHILD = 260
_DESCENDANT = 45
_TLS = 4_500  # its code, a context and a connection; mbedTLS takes its own from ESP-IDF
_CERTIFICATES = ("broker_ca", "broker_cert", "broker_key")
_LINE_NUMBERS = 3_000
_BUSY_RELAY = (8, 50)  # children and descendants, which any node may come to have


def _room_kib(chip: str) -> int:
    return USABLE_KIB.get(chip, USABLE_KIB["esp32"]) - WORKING_KIB


def keeps_lines(config: dict[str, Any], chip: str) -> bool:
    """A board that would have no room to relay gives up the line numbers of its crash texts."""
    children, descendants = _BUSY_RELAY
    descendants = len(config.get("members", ())) or descendants
    return _whole_kib(config, children, descendants) <= _room_kib(chip) - 1


def live_kib(config: dict[str, Any], children: int, descendants: int, chip: str = "esp32") -> float:
    saved = 0 if keeps_lines(config, chip) else _LINE_NUMBERS
    return _whole_kib(config, children, descendants) - saved / 1024


def _whole_kib(config: dict[str, Any], children: int, descendants: int) -> float:
    size = _FIRMWARE[config["link"], not config["id"]] + _ROUNDS * (config["allocator"] == "rounds")
    size += sum(sizes[not config["id"]] for key, sizes in _FEATURES.items() if key in config)
    size += _CHILD * children + _DESCENDANT * descendants
    for _, name, sensor in config.get("members", ()):
        size += _MEMBER + len(name.encode())
        if isinstance(sensor, list):
            size += _SENSOR + 2 * len(json.dumps(sensor))
    if kinds := [row[0] for row in config.get("sensors", ())]:
        size += _SUITE + sum(_DRIVERS[kind] for kind in set(kinds))
        size += _FITTED * len(kinds) + _OWN_FILE * kinds.count("file")
    if config.get("broker_ca"):
        size += _TLS + sum(len("".join(config.get(key, ""))) for key in _CERTIFICATES) * 3 // 4
    return size / 1024


def families(network: Network) -> tuple[Counter[str], Counter[str]]:
    """How many children and how many descendants each board is planned to have."""
    parents = planned_parents(network)
    sizes = zip(parents, Shape(parents).subtree_sizes(), strict=True)
    descendants = Counter({name: size - 1 for name, size in sizes})
    descendants[network.gateway.name] = len(parents)
    return Counter(parents.values()), descendants


def misfit(config: dict[str, Any], chip: str, children: int, descendants: int) -> str | None:
    """What is wrong and what would fit, if the board's heap is too small."""
    need_kib, room_kib = live_kib(config, children, descendants, chip), _room_kib(chip)
    if need_kib <= room_kib:
        return None
    cures = []
    if live_kib(config | {"broker_ca": []}, children, descendants, chip) <= room_kib:
        cures.append("a broker without TLS, or fewer or smaller (ECDSA) certificates")
    if (
        "sensors" in config
        and live_kib(config | {"sensors": []}, children, descendants, chip) <= room_kib
    ):
        cures.append("fewer kinds of sensor")
    without_owner = {key: config[key] for key in config.keys() - {"owner"}}
    if live_kib(without_owner, children, descendants, chip) <= room_kib:
        cures.append("no owner_key in the secrets file, and so no updates over the air")
    if (members := config.get("members")) and (
        bare_kib := live_kib(config | {"members": []}, 0, 0)
    ) < room_kib:
        most = int(len(members) * (room_kib - bare_kib) / (need_kib - bare_kib))
        cures.append(f"at most {most} such nodes to a gateway")
    if (most := children - int((need_kib - room_kib) * 1024 / _CHILD) - 1) > 0:
        cures.append(f"at most {most} children of its own")
    if need_kib <= _room_kib("esp32-s3"):
        cures.append('an esp32-s3 or esp32-c3 (set "chip")')
    cures.append("a board with PSRAM")
    return (
        f"{config['name']} would keep about {need_kib:.0f} KiB of heap, and an {chip} can spare "
        f"{room_kib}. What would fit: {'; or '.join(cures)}."
    )


def board_warning(network: Network, config: dict[str, Any], chip: str) -> str | None:
    children, descendants = families(network)
    return misfit(config, chip, children[config["name"]], descendants[config["name"]])


def warnings(network: Network) -> Iterator[str]:
    """For the gateway, and for the node that is worst off."""
    configs = board_configs(network, bytes(32))
    access = _access(network, network.gateway)
    children, descendants = families(network)
    on_wifi = network.link == "mqtt"
    off_wifi = {key: access[key] for key in access.keys() - _CERTIFICATES}
    for boards, has_access in (([network.gateway], True), (network.nodes.values(), on_wifi)):
        found = [
            (children[board.name], problem)
            for board in boards
            if (
                problem := misfit(
                    configs[board.name] | (access if has_access else off_wifi),
                    board.chip,
                    children[board.name],
                    descendants[board.name],
                )
            )
        ]
        if found:
            yield max(found)[1] + f" So would {len(found) - 1:,} more nodes." * (len(found) > 1)


def _access(network: Network, board: NodeSpec) -> dict[str, Any]:
    """Whether it has an owner; and its certificates, if the network is ready to be deployed."""
    found: dict[str, Any] = {}
    with suppress(InputError):  # `check` has its own words for that
        if has_secrets(network):
            secrets = load_secrets(network)
            found |= {"owner": True} if secrets.owner else {}
            config = deployed_config(network, board, secrets)
            found |= {key: config[key] for key in _CERTIFICATES if key in config}
    return found
