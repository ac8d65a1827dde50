"""Reads an allocation problem from a table of node, parent and capacity."""

import math
import os

from sunrelay import limits
from sunrelay.files.table import Table, named_columns
from sunrelay.files.text import read_text
from sunrelay.files.words import shown, suggestion
from sunrelay.solver.optimum import MOST_SENSING_COST, WEIGHTS, Tree
from sunrelay.solver.shape import CycleError

_FIND_COLUMNS = named_columns(
    {
        "node": ("name", "node name", "node id", "id"),
        "parent": ("parent name", "parent id", "parent node"),
        "capacity": ("cap",),
        "max_rate": (),
        "weight": (),
        "sensing_cost": (),
    },
    required=("node", "parent", "capacity"),
)
_RANGES = {
    "capacity": (0, 1e100),
    "max_rate": (0, 1e100),
    "weight": WEIGHTS,
    "sensing_cost": (0, MOST_SENSING_COST),
}


def read_problem(
    path: str | os.PathLike[str], decimal: str | None = None
) -> tuple[Tree, list[float], list[float | None]]:
    """The tree, and the capacities and any sensing costs in the order of its names."""
    table = Table(
        read_text(path, limits.TABLE_BYTES),
        str(path),
        _FIND_COLUMNS,
        "the columns node, parent and capacity",
        decimal=decimal,
    )
    _drop_base_row(table)
    parents = _parents(table)
    capacities, max_rates, weights, sensing_costs = (_numbers(table, name) for name in _RANGES)
    try:
        tree = Tree(parents, max_rates=max_rates, weights=weights)
    except CycleError as cycle:
        raise table.error(table.columns["node"].index(cycle.node), str(cycle)) from None
    return tree, tree.column("capacity", capacities), sensing_costs


def _drop_base_row(table: Table) -> None:
    """People list the base station too, with neither a parent nor a capacity."""
    cells = table.columns
    for row, parent in enumerate(cells["parent"]):
        if not parent and not cells["capacity"][row]:
            if cells["node"][row] and cells["node"][row] in cells["parent"]:
                table.drop(row)
            return


def _parents(table: Table) -> dict[str, str]:
    parents: dict[str, str] = {}
    for row, (node, parent) in enumerate(
        zip(table.columns["node"], table.columns["parent"], strict=True)
    ):
        if not node:
            raise table.error(row, "the node has no name. Give it one, or remove the row.")
        if node in parents:
            first = table.lines[table.columns["node"].index(node)]
            raise table.error(row, f"{shown(node)} is a duplicate of line {first}. Rename one.")
        parents[node] = parent
    # Any name without a row is the base station, so a mistyped parent would pass for a second.
    base = None
    for row, parent in enumerate(parents.values()):
        if parent not in parents:
            base = parent if base is None else base
            if parent.casefold() != base.casefold():
                raise table.error(row, _two_bases(base, parent, parents))
    return parents


def _two_bases(base: str, parent: str, parents: dict[str, str]) -> str:
    cure = suggestion(parent, [base, *list(parents)[:10_000]])
    return (
        f"unknown parent: neither {shown(parent)} nor {shown(base)} has a row, and only one can "
        f"be the base station. {cure if cure.endswith('?') else 'Correct one, or give it a row.'}"
    )


def _numbers(table: Table, name: str) -> list[float | None]:
    if name not in table.columns:
        return []
    low, high = _RANGES[name]
    values = table.numbers(name, missing=lambda cell: name != "capacity" and not cell)
    for row, value in enumerate(values):
        if value < low or value > high:
            cause = "negative" if value < 0 else "out of range"
            raise table.error(
                row, f"{name} {value:g} is {cause}. Give a number from {low:g} to {high:g}."
            )
    return [None if math.isnan(value) else value for value in values]
