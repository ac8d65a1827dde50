"""Imports a site's layout: a list of positions, or a TOSSIM table of link gains."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sunrelay import limits
from sunrelay.errors import InputError
from sunrelay.files.numbers import parse_number
from sunrelay.files.table import Table, named_columns
from sunrelay.files.text import read_text
from sunrelay.files.words import shown, suggestion
from sunrelay.network import keys
from sunrelay.network.gains import looks_like_gains, parse_gains
from sunrelay.network.model import Network
from sunrelay.network.tree import GOOD_RANGE

Position = tuple[float, float]

_FIND_COLUMNS = named_columns(
    {
        "node": ("name", "id", "node id", "node name", "mote", "mote id", "sensor", "label"),
        "x": ("x location", "x m", "x position", "east", "easting"),
        "y": ("y location", "y m", "y position", "north", "northing"),
    },
    required=("node", "x", "y"),
)


@dataclass(frozen=True)
class Layout:
    positions: dict[str, Position | None]  # of every node, the gateway too
    gateway: str
    gains_file: Path | None = None

    def connecting_range_m(self) -> float:
        """The least range_m at which good links join all nodes: Prim's longest edge."""
        places = np.array([place for place in self.positions.values() if place])
        apart_m, longest_m = np.full(len(places), np.inf), 0.0
        nearest = 0
        while len(places) > 1:
            joined = places[nearest]
            places, apart_m = np.delete(places, nearest, axis=0), np.delete(apart_m, nearest)
            apart_m = np.minimum(apart_m, np.hypot(*(places - joined).T))
            nearest = int(np.argmin(apart_m))
            longest_m = max(longest_m, float(apart_m[nearest]))
        return longest_m / GOOD_RANGE

    def default_range_m(self) -> float:
        """The usual range, unless the site needs more."""
        return max(Network.range_m, math.ceil(self.connecting_range_m()))


def read_layout(
    path: str | os.PathLike[str], gateway: str | None = None, decimal: str | None = None
) -> Layout:
    """The gateway is the node of that name; by default one named like it, or else the first."""
    text = read_text(path, limits.TABLE_BYTES)
    positions: dict[str, Position | None]
    if looks_like_gains(text):
        positions = dict.fromkeys(parse_gains(text, str(path)).names)
        gains_file = Path(path).resolve()
    else:
        positions, gains_file = _positions(text, str(path), decimal), None
    if not 2 <= len(positions) <= limits.NODES + 1:
        raise InputError(
            f"{path}: lists {len(positions):,}. Give a gateway and 1 to {limits.NODES:,} nodes."
        )
    if gateway is None:
        named = (name for name in positions if name.lower() in ("gw", "gateway", "sink", "base"))
        gateway = next(named, next(iter(positions)))
    elif gateway not in positions:
        raise InputError(
            f"--gateway {shown(gateway)} is not in {path}. {suggestion(gateway, positions)}"
        )
    return Layout(positions, gateway, gains_file)


def _positions(text: str, source: str, decimal: str | None) -> dict[str, Position | None]:
    table = Table(
        text,
        source,
        _FIND_COLUMNS,
        "the columns node, x and y, in metres",
        decimal=decimal,
        find_unnamed=_name_and_numbers,
    )
    positions: dict[str, Position | None] = {}
    places = zip(table.columns["node"], table.numbers("x"), table.numbers("y"), strict=True)
    for row, (written, x, y) in enumerate(places):
        try:
            name, position = keys.name(written), keys.position([x, y])
        except keys.Refusal as refusal:
            raise table.error(row, str(refusal)) from None
        if name in positions:
            raise table.error(row, f"{name!r} is a duplicate name. Rename or remove one.")
        positions[name] = position
    return positions


def _name_and_numbers(cells: list[str]) -> dict[str, int] | None:
    numbers = (any(parse_number(cell, mark) is not None for mark in ".,") for cell in cells[1:])
    return {"node": 0, "x": 1, "y": 2} if len(cells) == 3 and all(numbers) else None
