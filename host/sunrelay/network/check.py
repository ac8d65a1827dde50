"""What is legal in a network and its secrets, but likely to go wrong in the field."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from sunrelay import limits
from sunrelay.network.chips import CHIPS
from sunrelay.network.model import Network
from sunrelay.network.pins import pin_uses
from sunrelay.network.secrets import has_secrets, load_secrets, secrets_path
from sunrelay.network.tree import planned_parents, radio_links, reached_parents
from sunrelay.solver.shape import Shape

_NAMES_SHOWN = 6


def radio_warnings(network: Network) -> Iterator[str]:
    links = radio_links(network)
    if links is None:
        return
    nodes = [network.gateway, *network.nodes.values()]
    if not network.gains_db and (unplaced := [node.name for node in nodes if not node.position]):
        yield f"no position for {_some(unplaced)}: in emulation they hear every node."
    reached = reached_parents(network)
    if cut_off := [name for name in network.nodes if name not in reached]:
        yield f"no radio path to the gateway from {_some(cut_off)}. Add a relay, or check range_m."
    given = [(node.name, node.parent) for node in nodes if node.parent]
    if far := [name for name, parent in given if parent not in dict(links(name))]:
        yield f"the parent of {_some(far)} is out of range. They will look for another."
    if (depth := max(Shape(planned_parents(network)).depths())) > limits.DEPTH:
        yield f"the tree would be {depth} hops deep, past the limit of {limits.DEPTH}."


def wiring_warnings(network: Network) -> Iterator[str]:
    clashing = []
    for name, node in network.nodes.items():
        pins = [use.pin for use in pin_uses(node)]
        if len(set(pins)) < len(pins):
            clashing.append(name)
    if clashing:
        yield f"one pin has two uses on {_some(clashing)}. Check the keys that end in _pin."


def chip_warnings(network: Network) -> Iterator[str]:
    if network.link != "espnow":
        return
    boards = [network.gateway, *network.nodes.values()]
    for chip in CHIPS.values():
        if chip.caveat and (names := [node.name for node in boards if node.chip == chip.name]):
            yield f"{chip.name} on {_some(names)}: {chip.caveat}. Try one before you buy more."


def deploy_warnings(network: Network) -> Iterator[str]:
    """Raises InputError for a secrets file that is wrong, and only warns of one that is missing."""
    if not network.broker:
        yield "to deploy, set broker in [network]."
    if network.path is None or not has_secrets(network):
        yield 'to deploy, make a secrets file with "sunrelay init FILE".'
        return
    secrets, path = load_secrets(network), secrets_path(network.path)
    if not secrets.wifi_ssid:
        yield f"to deploy, set wifi_ssid and wifi_password in {path}."
    if (network.broker or "").startswith("mqtts") and not secrets.ca_file:
        yield f"to deploy with an mqtts:// broker, set ca_file in {path}."
    if os.name == "posix" and path.stat().st_mode & 0o077:
        yield f"other users can read {path}. Run chmod 600 on it."
    if _git_would_commit(path):
        yield f"git does not ignore {path}. Add *.secrets.toml to .gitignore."


def tree_lines(network: Network) -> Iterator[tuple[str, str]]:
    """Each node's name, gateway first, and the branches to draw before it."""
    children: dict[str, list[str]] = {}
    for name, parent in planned_parents(network).items():
        children.setdefault(parent, []).append(name)
    stack = [(network.gateway.name, "", "")]
    while stack:
        name, branch, trunk = stack.pop()
        yield name, branch
        for later, child in enumerate(reversed(children.get(name, []))):
            marks = ("├─ ", "│  ") if later else ("└─ ", "   ")
            stack.append((child, trunk + marks[0], trunk + marks[1]))


def _git_would_commit(path: Path) -> bool:
    try:
        command = ["git", "check-ignore", "--quiet", "--", path.name]
        return subprocess.run(command, cwd=path.parent, capture_output=True).returncode == 1
    except OSError:  # no git
        return False


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
