"""Whether a board's heap will hold its firmware at the peak, and if not, what would fit."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from sunrelay.deploy.bundle import compile_mpy, users_sources
from sunrelay.deploy.memory import CHIP_MEMORY, Memory, memory_of, room_bytes
from sunrelay.deploy.peak import CERTIFICATES, Load, peak_bytes
from sunrelay.deploy.settings import add_access
from sunrelay.errors import InputError
from sunrelay.network.board_config import board_configs
from sunrelay.network.model import Network, NodeSpec
from sunrelay.network.secrets import KEY_BYTES, Secrets, has_secrets, load_secrets
from sunrelay.network.tree import planned_parents
from sunrelay.solver.shape import Shape

_LEAF = "relay = false"
_NO_OWNER = "no owner_key in the secrets file, and so no updates over the air"


def fits(load: Load, memory: Memory) -> bool:
    return peak_bytes(load) <= room_bytes(load.config, memory)


def misfit(load: Load, memory: Memory, board: str) -> str | None:
    """What is wrong and what would fit, if that `board` is too small."""
    if fits(load, memory):
        return None
    need_kib, room_kib = peak_bytes(load) / 1024, room_bytes(load.config, memory) / 1024
    return (
        f"{load.config['name']} needs about {need_kib:.0f} KiB of heap at its peak, and {board} "
        f"can spare {room_kib:.0f}. What would fit: {'; or '.join(_cures(load, memory))}."
    )


def _cures(load: Load, memory: Memory) -> Iterator[str]:
    config = load.config

    def changed(*gone: str, **more: Any) -> Load:
        return load._replace(config={k: v for k, v in config.items() if k not in gone} | more)

    def with_members(count: int) -> Load:
        fewer = changed(members=config["members"][:count])
        return fewer._replace(children=min(count, load.children), descendants=count)

    def as_leaf(one: Load) -> Load:
        leaf = one._replace(config=one.config | {"leaf": True}, children=0, descendants=0)
        return leaf if config["id"] else one

    lighter = {
        _LEAF: as_leaf(load),
        "a broker without TLS": changed(broker_ca=[]),
        "fewer or smaller sensors": changed("sensors"),
        "a MicroPython that reads mpy-cross's files": load._replace(compiled=True),
        _NO_OWNER: changed("owner"),
    }
    cures = [cure for cure, one in lighter.items() if fits(one, memory)]
    yield from cures
    if not {_LEAF, _NO_OWNER} & {*cures} and fits(as_leaf(changed("owner")), memory):
        yield f"{_LEAF} with {_NO_OWNER}"
    counts = range(len(config.get("members", ())))
    if (most := bisect_left(counts, True, key=lambda n: not fits(with_members(n), memory)) - 1) > 0:
        yield f"at most {most} such nodes to a gateway"
    counts = range(load.children)
    most = bisect_left(counts, True, key=lambda n: not fits(load._replace(children=n), memory)) - 1
    if most > 0:
        yield f"at most {most} children of its own"
    if fits(load, CHIP_MEMORY["esp32-c3"]):
        yield 'an esp32-c3 or esp32-s3 (set "chip")'
    yield "a board with PSRAM and the image for it (set psram = true)"


def loads(network: Network, secrets: Secrets | None, boards: Iterable[NodeSpec]) -> list[Load]:
    """Each board with the family that is planned for it."""
    configs = board_configs(network, bytes(KEY_BYTES))
    parents = planned_parents(network)
    children = Counter(parents.values())
    sizes = dict(zip(parents, Shape(parents).subtree_sizes(), strict=True))
    owned = {"owner": True} if secrets and secrets.owner else {}
    access = {"broker_host": "", "broker_ca": []}
    with suppress(InputError):  # each command has its own words for that
        if secrets:
            found = add_access({}, network, network.gateway, secrets)
            access |= {key: found[key] for key in CERTIFICATES if key in found}

    def load(node: NodeSpec) -> Load:
        on_wifi = node.is_gateway or network.link == "mqtt"
        config = configs[node.name] | owned | (access if on_wifi else {})
        descendants = sizes.get(node.name, len(parents) + 1) - 1
        return Load(config, children[node.name], descendants, _own_mpy_bytes(node))

    return [load(node) for node in boards]


def _own_mpy_bytes(node: NodeSpec) -> int:
    with suppress(InputError):  # as above
        return sum(len(compile_mpy(*file)) for file in users_sources(node).items())
    return 0


def misfits(network: Network, secrets: Secrets | None, boards: list[NodeSpec]) -> Iterator[str]:
    """By the network file's word: for the gateway, and for the node that is worst off."""
    pairs = zip(boards, loads(network, secrets, boards), strict=True)
    short = [(node, load) for node, load in pairs if not fits(load, memory_of(node))]
    for is_gateway in (True, False):
        if found := [(node, load) for node, load in short if node.is_gateway == is_gateway]:
            node, load = max(found, key=lambda pair: peak_bytes(pair[1]))
            others = f" {len(found) - 1:,} more do not fit either." * (len(found) > 1)
            yield f"{misfit(load, memory_of(node), f'an {node.chip}')}{others}"


def require_room(network: Network, secrets: Secrets, boards: list[NodeSpec]) -> None:
    if problems := list(misfits(network, secrets, boards)):
        raise InputError(f"{network.path}: {' '.join(problems)}")


def warnings(network: Network) -> Iterator[str]:
    """Only warnings, since emulation takes any size."""
    secrets = None
    with suppress(InputError):
        secrets = load_secrets(network) if has_secrets(network) else None
    for problem in misfits(network, secrets, [network.gateway, *network.nodes.values()]):
        yield f"`deploy` and `update` would refuse this: {problem}"
