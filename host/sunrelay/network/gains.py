"""Reads a TOSSIM topology: lines of "gain FROM TO DB" and "noise NODE DBM VARIANCE"."""

import os
import re
from functools import cache
from typing import NamedTuple

from sunrelay import limits
from sunrelay.files.numbers import parse_number
from sunrelay.files.table import Table
from sunrelay.files.text import read_text
from sunrelay.network import keys

_COLUMNS = {"kind": 0, "node": 1, "second": 2, "third": 3}
_KINDS = ("gain", "noise")


class Gains(NamedTuple):
    names: list[str]  # in order of appearance
    gains_db: dict[tuple[str, str], float]
    noise_dbm: dict[str, float]


def looks_like_gains(text: str) -> bool:
    return bool(re.search(r"(?im)^\W*gain(\W+\w+){2}\W+\d", text[:100_000]))


def read_gains(path: str | os.PathLike[str]) -> Gains:
    return parse_gains(read_text(path, limits.TABLE_BYTES), str(path))


def _name(cell: str) -> str:
    """TOSSIM numbers its nodes, and a spreadsheet may save node 7 as 7.0."""
    number = parse_number(cell, ".")
    return f"{number:.0f}" if number is not None and number.is_integer() else keys.name(cell)


def parse_gains(text: str, source: str) -> Gains:
    table = Table(
        text,
        source,
        lambda cells: None,
        'lines such as "gain 0 1 -87.04"',
        find_unnamed=lambda cells: (
            _COLUMNS if len(cells) > 3 and cells[0].lower() in _KINDS else None
        ),
    )
    kinds = [kind.lower() for kind in table.columns["kind"]]
    for row, kind in enumerate(kinds):
        if kind not in _KINDS:
            raise table.error(row, 'starts with neither "gain" nor "noise". Remove the line.')
    senders, seconds, thirds = (table.columns[name] for name in ("node", "second", "third"))
    name = cache(_name)
    table.columns["dB"] = [
        third if kind == "gain" else second
        for kind, second, third in zip(kinds, seconds, thirds, strict=True)
    ]
    gains_db, noise_dbm = {}, {}
    for row, db in enumerate(table.numbers("dB")):
        if db > 0:
            raise table.error(row, f"{db:g} dB is above zero. Write a loss as a negative gain.")
        try:
            if kinds[row] == "noise":
                noise_dbm[name(senders[row])] = db
            elif senders[row] != seconds[row]:
                gains_db[name(senders[row]), name(seconds[row])] = db
        except keys.Refusal as refusal:
            raise table.error(row, str(refusal)) from None
    return Gains(
        list(dict.fromkeys(name for pair in gains_db for name in pair)), gains_db, noise_dbm
    )
