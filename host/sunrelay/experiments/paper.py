"""Repeats section 6 of Zhang, Simon and Aydin, "Maximal Utility Rate Allocation for Energy
Harvesting Wireless Sensor Networks" (MSWiM 2011)."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sunrelay.emulator.api import emulate
from sunrelay.errors import InputError
from sunrelay.experiments import paper_model as model
from sunrelay.experiments.grids import PACKET_J, grid_network
from sunrelay.network.model import NEGOTIATIONS
from sunrelay.network.tree import planned_parents
from sunrelay.solver.optimum import Tree

SIDES = (5, 6, 8, 10, 13, 15)
SHOWN_SIDE = 10  # figures 3 to 6 and the control packets are of 100 nodes

# What the paper reports.
PAPER_LOG_UTILITY = {25: 78.10, 36: 109.34, 64: 142.84, 100: 203.79, 169: 396.54, 225: 403.48}
PAPER_ITERATIONS = {25: 9.97, 36: 7.99, 64: 6.99, 100: 7.99, 169: 8.99, 225: 8.99}
PAPER_CONTROL_PACKETS = 27.32

_TABLES = ("results", "table2", "control")
_NEGOTIATED_EPOCHS = 4
_AMPLE = {"panel_w": 100.0, "storage_j": 1e7, "initial_charge": 0.9}

Row = dict[str, Any]


@dataclass(frozen=True)
class Findings:
    harvest_j: np.ndarray
    rows: list[Row]  # one for each e_tx, size, budget and allocator: means over the seeds
    shown: dict[tuple[str, str, str], model.Day]  # by e_tx, budget and allocator; the first seed
    control: list[Row]  # one for each negotiation

    def pick(self, **wanted: Any) -> list[Row]:
        return [row for row in self.rows if wanted.items() <= row.items()]

    def table_2(self) -> list[Row]:
        return [
            {"nodes": nodes, "paper": PAPER_ITERATIONS[nodes]}
            | {
                row["e_tx"]: row["iterations"]
                for row in self.pick(nodes=nodes, budget="sen", allocator="max-utility")
            }
            for nodes in dict.fromkeys(row["nodes"] for row in self.rows)
        ]


def repeat_experiments(
    harvest_j: np.ndarray,
    seeds: int = 5,
    progress: Callable[[float], None] = lambda share: None,
    sides: Sequence[int] = SIDES,
    shown_side: int = SHOWN_SIDE,
) -> Findings:
    """A seed draws a tree and each node's e_tx."""
    rows, shown = [], {}
    grids = list(product(PACKET_J, sides))
    for done, (setting, side) in enumerate(grids, 1):
        networks = [grid_network(side, PACKET_J[setting], seed) for seed in range(seeds)]
        for scheme, allocator in product(model.SCHEMES, model.ALLOCATORS):
            days = [
                model.run_day(network, harvest_j, scheme, allocator, seed)
                for seed, network in enumerate(networks)
            ]
            labels = {"e_tx": setting, "nodes": side**2, "budget": scheme, "allocator": allocator}
            rows.append(labels | _means([_measures(day) for day in days]))
            if side == shown_side:
                shown[setting, scheme, allocator] = days[0]
        progress(0.8 * done / len(grids))
    control = [_negotiate(shown_side, harvest_j, negotiation) for negotiation in NEGOTIATIONS]
    progress(1)
    return Findings(harvest_j, rows, shown, control)


def claim_folder(out: Path) -> None:
    taken = [*out.glob("figure[2-7].png"), *(out / f"{name}.csv" for name in _TABLES)]
    for path in filter(Path.exists, taken):
        raise InputError(f"{path} exists, and is never overwritten. Choose another --out.")
    out.mkdir(parents=True, exist_ok=True)


def write_tables(findings: Findings, out: Path) -> list[Path]:
    tables = (findings.rows, findings.table_2(), findings.control)
    for name, rows in zip(_TABLES, tables, strict=True):
        with (out / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    return [out / f"{name}.csv" for name in _TABLES]


def _measures(day: model.Day) -> Row:
    sqr = day.utility("sqr")
    return day.mean_utilities() | {
        "sqr_peak": sqr.max(),
        "sqr_midnight": sqr[0],
        "rate_sd_midnight": day.rates[0].std(),
        "feasible_share": day.feasible.mean(),
        "lowest_j": day.stored_j.min(),
        "iterations": None if day.iterations is None else day.iterations.mean(),
    }


def _means(rows: list[Row]) -> Row:
    return {
        key: None if first is None else fmean(row[key] for row in rows)
        for key, first in rows[0].items()
    }


def _negotiate(side: int, harvest_j: np.ndarray, negotiation: str) -> Row:
    """The firmware, frame by frame, with each node held to its capacity in the model."""
    network = grid_network(side, PACKET_J["stated"])
    room = model.capacities(network, model.budgets_j("mub", harvest_j)[:1])[0]
    nodes = {
        name: replace(node, forward_limit=capacity, **_AMPLE)  # type: ignore[arg-type]
        for (name, node), capacity in zip(network.nodes.items(), room, strict=True)
    }
    with TemporaryDirectory(prefix="sunrelay-") as folder:
        summary = emulate(
            replace(network, nodes=nodes, budget="horizon"),
            epochs=_NEGOTIATED_EPOCHS,
            allocator=negotiation,
            broker="none",
            out=folder,
        ).summary
    optimum = Tree(planned_parents(network)).solve(room)
    return {
        "negotiation": negotiation,
        "nodes": len(nodes),
        "critical_nodes": len(set(optimum.bottlenecks.values())),
        "control_frames_per_node_epoch": summary["control_frames_per_node_epoch"],
        "paper": PAPER_CONTROL_PACKETS,
        "largest_rate_error": max(
            abs(node["rate"] - optimum.rates[name]) for name, node in summary["per_node"].items()
        ),
    }
