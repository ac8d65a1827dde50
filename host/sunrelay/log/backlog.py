"""Tells readings that wait on a node's flash from readings that are lost.

Both show as a gap in the numbers, since fresh readings overtake those that waited. But a node's
epoch records show whether it was held up while it took them.
"""

import sqlite3
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection
from itertools import accumulate
from typing import NamedTuple

from sunnode import flags
from sunrelay.log import database

_FILLS = "fills"
_BLOCKED = flags.NO_ROUTE | flags.THROTTLED
_STRETCHED = flags.SAVING | flags.SLOWED


class Fill(NamedTuple):
    """A node's latest reading that went into a gap."""

    time_ms: int = 0
    sent_ms: int = 0


def note_fills(db: sqlite3.Connection, fills: dict[str, tuple[int, int]]) -> None:
    if fills:
        database.set_meta(db, _FILLS, database.get_meta(db, _FILLS, {}) | fills)


def latest_fills(db: sqlite3.Connection) -> defaultdict[str, Fill]:
    kept = database.get_meta(db, _FILLS, {})
    return defaultdict(Fill, {node: Fill(*fill) for node, fill in kept.items()})


class HoldUp(NamedTuple):
    blocked: bool  # for most of the time it had no route, or no energy to send with
    delayed: bool  # some record shows trouble, or came late, as one that was asked for again does


NO_HOLD_UP = HoldUp(False, False)


class HoldUps:
    """Of these nodes, from their records in a span."""

    def __init__(
        self, db: sqlite3.Connection, epoch_s: int, nodes: Collection[str], span: tuple[int, int]
    ) -> None:
        self._epoch_ms = epoch_ms = epoch_s * 1000
        found = defaultdict(list)
        for node, *row in db.execute(
            "SELECT node, epoch, flags & ? > 0, "
            "flags & ? > 0 OR ifnull(sent_ms, 0) > start_ms + 2 * epoch_s * 1000 "
            "FROM epochs WHERE epoch BETWEEN ? AND ? ORDER BY epoch",
            (_BLOCKED, _BLOCKED | _STRETCHED, span[0] // epoch_ms, span[1] // epoch_ms),
        ):
            if node in nodes:
                found[node].append(row)
        self._totals = {}
        for node, rows in found.items():
            epochs, *counts = zip(*rows, strict=True)
            self._totals[node] = epochs, [list(accumulate(one, initial=0)) for one in counts]

    def during(self, node: str, since_ms: int, until_ms: int) -> HoldUp:
        if node not in self._totals:
            return NO_HOLD_UP
        epochs, counts = self._totals[node]
        first = bisect_left(epochs, since_ms // self._epoch_ms)
        end = bisect_left(epochs, until_ms // self._epoch_ms + 1)
        blocked, delayed = (totals[end] - totals[first] for totals in counts)
        return HoldUp(2 * blocked > end - first, delayed > 0)
