"""How well `compare` finds the shade and the costs that a network file does not tell.

.venv/bin/python tools/bench/compare.py [--days 14] [--seeds 1] [--detail frames]

Each network is emulated with hidden keys. The log then loses its description and the run's
settings, as a field log would lack them, and is compared with the plain file.
"""

import argparse
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from sunrelay.emulator.api import emulate
from sunrelay.log.snapshot import snapshot
from sunrelay.network.loader import load_network, parse_network
from sunrelay.network.model import Network
from sunrelay.sizing.field.comparison import Comparison, compare
from sunrelay.weather.load import load_weather

Hidden = dict[str, dict[str, Any]]

_FOUR = """
[network]
link = "espnow"
[nodes]
gw = { gateway = true }
a = { parent = "gw" }
b = { parent = "a" }
c = { parent = "a" }
d = { parent = "gw" }
[defaults]
"""
_HIDDEN: Hidden = {
    "a": {"cost_error": 0.5},
    "b": {"shade": 0.5},
    "c": {"shade": 0.3, "cost_error": 1.0},
}


def cases() -> dict[str, tuple[Network, Hidden]]:
    small = _FOUR + "panel_w = 0.06\nshunt_ohm = 2\nstorage_j = 3000\npacket_j = 0.05\n"
    in_orchard: Hidden = {
        "pear": {"cost_error": 0.5},
        "plum": {"shade": 0.4},
        "hazel": {"cost_error": 1.0},
        "fig": {"shade": 0.7, "cost_error": 0.3},
    }
    return {
        "0.06 W, 3,000 J": (parse_network(small), _HIDDEN),
        "the same on LiFePO4": (parse_network(small + 'battery = "lifepo4"'), _HIDDEN),
        "the defaults, full most days": (
            parse_network(_FOUR + 'sensor = "dht22"\nmax_rate = 0.05'),
            _HIDDEN,
        ),
        "orchard": (load_network("orchard"), in_orchard),
    }


def hiding(network: Network, hidden: Hidden) -> Network:
    nodes = {name: replace(node, **hidden.get(name, {})) for name, node in network.nodes.items()}
    return replace(network, nodes=nodes)


def as_from_the_field(log: Path) -> Path:
    with closing(sqlite3.connect(log)) as db, db:
        db.execute("DELETE FROM meta WHERE key IN ('description', 'run')")
        db.execute("DELETE FROM truth")
    return log


def errors(result: Comparison, hidden: Hidden, key: str) -> list[float]:
    """Of each hidden key's value. A key that was not printed counts as the file has it."""
    return [
        result.accounts[name].keys.get(key, getattr(result.network.nodes[name], key)) / keys[key]
        - 1
        for name, keys in hidden.items()
        if key in keys
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=14)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--detail", default="frames")
    args = parser.parse_args()
    weather = load_weather("greensboro")
    print(
        "| network | shade | shade, without `--weather` | `cost_error` | a packet's cost ", end=""
    )
    print("| other keys |\n" + "|---" * 6 + "|")
    for label, (network, hidden) in cases().items():
        found: list[list[float]] = [[], [], [], []]
        others = 0
        for seed in range(args.seeds):
            with tempfile.TemporaryDirectory() as folder:
                options = {"days": args.days, "detail": args.detail, "broker": "none"}
                run = emulate(hiding(network, hidden), seed=seed, out=folder, **options)
                with snapshot(as_from_the_field(run.log)) as log:
                    told = compare(network, log, weather, weather_is_true=True)
                    untold = compare(network, log, weather)
            costs = errors(untold, hidden, "cost_error")
            truths = [keys["cost_error"] for keys in hidden.values() if "cost_error" in keys]
            found[0] += errors(told, hidden, "shade")
            found[1] += errors(untold, hidden, "shade")
            found[2] += costs
            found[3] += [off * true / (1 + true) for off, true in zip(costs, truths, strict=True)]
            for name, account in untold.accounts.items():
                others += len(account.keys.keys() - hidden.get(name, {}).keys())
        spans = (f"{100 * min(one):+.0f} to {100 * max(one):+.0f} %" for one in found)
        print(f"| {label} | {' | '.join(spans)} | {others} |", flush=True)


if __name__ == "__main__":
    main()
