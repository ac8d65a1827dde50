"""Divides a log's dates into stretches without a long hole, and compares them by their numbers.

Nodes number what they send, whatever their clocks say. The numbers on both sides of a hole thus
tell a pause from a clock that jumped. Only a few rows at the ends of each stretch are read.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sunnode import flags

_EDGE_ROWS = 200
BOOT_NUMBERS = 1 << 16
NEAR_BOOTS = 256  # boots count up, but start anywhere once a board's flash is erased
_LEAST_RECORDS_AN_EPOCH = 0.5  # a running node writes one; the rest is margin


class Mark(NamedTuple):
    time_ms: int
    boot: int
    seq: int
    guessed: bool


Marks = dict[str, Mark]  # by node


@dataclass(frozen=True)
class Source:
    """The readings, or the epoch records of one length. Its table is in the order of `key`."""

    db: sqlite3.Connection
    key: str
    unit_ms: int
    rows: str
    guessed: str

    def spans(self, hole_ms: int) -> Iterator[tuple[int, int]]:
        following = f"SELECT {self.key} {self.rows} AND {self.key} > ? ORDER BY 1 LIMIT 1"
        farthest = (
            f"SELECT {self.key} {self.rows} AND {self.key} > ? AND {self.key} <= ? "
            "ORDER BY 1 DESC LIMIT 1"
        )
        last, reach = -1, hole_ms // self.unit_ms
        while found := self.db.execute(following, (last,)).fetchone():
            first = last = found[0]
            while found := self.db.execute(farthest, (last, last + reach)).fetchone():
                last = found[0]
            yield first * self.unit_ms, (last + 1) * self.unit_ms

    def edge(self, since_ms: int, until_ms: int, order: str) -> Iterator[tuple[str, Mark]]:
        for node, key, *rest in self.db.execute(
            f"SELECT node, {self.key}, boot, seq, {self.guessed} {self.rows} AND {self.key} >= ? "
            f"AND {self.key} < ? ORDER BY {self.key} {order}, node LIMIT {_EDGE_ROWS}",
            self._keys(since_ms, until_ms),
        ):
            yield node, Mark(key * self.unit_ms, *rest)

    def end_before(self, node: str, mark: Mark, since_ms: int, until_ms: int) -> int | None:
        """When the row that the node numbered before `mark` ends, if it lies in the span."""
        found = self.db.execute(
            f"SELECT {self.key} + 1 {self.rows} AND {self.key} >= ? AND {self.key} < ? "
            f"AND node = ? AND (boot, seq) < (?, ?) ORDER BY {self.key} DESC LIMIT 1",
            (*self._keys(since_ms, until_ms), node, mark.boot, mark.seq),
        ).fetchone()
        return found and found[0] * self.unit_ms

    def _keys(self, since_ms: int, until_ms: int) -> tuple[int, int]:
        return -(-since_ms // self.unit_ms), -(-until_ms // self.unit_ms)


class Ends:
    """Each node's first and last row in a stretch."""

    def __init__(self, sources: Sequence[Source], since_ms: int, until_ms: int) -> None:
        def edge(order: str) -> list[tuple[str, Mark]]:
            rows = (row for source in sources for row in source.edge(since_ms, until_ms, order))
            return sorted(rows, key=lambda row: row[1])

        self.sources = sources
        self.first: Marks = dict(reversed(edge("ASC")))
        self.last: Marks = dict(edge("DESC"))


@dataclass(frozen=True)
class Stretch:
    since_ms: int
    until_ms: int
    _records: Sequence[Source]
    _readings: Source

    @cached_property
    def records(self) -> Ends:
        return Ends(self._records, self.since_ms, self.until_ms)

    @cached_property
    def readings(self) -> Ends:
        return Ends([self._readings], self.since_ms, self.until_ms)

    @property
    def ends(self) -> Ends:
        """Those of its records, or of its readings where it has none."""
        return self.records if self.records.first else self.readings

    @cached_property
    def nodes(self) -> set[str]:
        return {*self.ends.first, *self.ends.last}

    @property
    def guessed(self) -> bool:
        return all(mark.guessed for mark in (*self.ends.first.values(), *self.ends.last.values()))

    def distance_ms(self, since_ms: int, until_ms: int) -> int:
        return max(0, since_ms - self.until_ms, self.since_ms - until_ms)


def find_stretches(
    db: sqlite3.Connection, epoch_lengths_s: Sequence[int], hole_ms: int
) -> list[Stretch]:
    """In order of their dates."""
    unset = f"flags & {flags.CLOCK_UNSET}"
    records = [
        Source(db, "epoch", epoch_s * 1000, f"FROM epochs WHERE epoch_s = {epoch_s:d}", unset)
        for epoch_s in epoch_lengths_s
    ]
    readings = Source(db, "time_ms", 1, "FROM readings WHERE true", "guessed")
    joined: list[list[int]] = []
    for since_ms, until_ms in sorted(s for one in (*records, readings) for s in one.spans(hole_ms)):
        if joined and since_ms - joined[-1][1] <= hole_ms:
            joined[-1][1] = max(joined[-1][1], until_ms)
        else:
            joined.append([since_ms, until_ms])
    return [Stretch(since_ms, until_ms, records, readings) for since_ms, until_ms in joined]


def agreement(earlier: Stretch, later: Stretch) -> int:
    """Above 0 if the nodes ran on through the time between, and below 0 if the two stretches
    cannot both have true dates. Each node has a vote."""
    if earlier.records.last and later.records.first:
        epoch_ms = max(source.unit_ms for source in earlier.records.sources)
        return sum(
            _vote(last, first, _LEAST_RECORDS_AN_EPOCH * (first.time_ms - last.time_ms) / epoch_ms)
            for last, first in _pairs(earlier.records, later.records)
        )
    # Readings come at any rate. But where a log has records, a hole in them skips readings too.
    least_step = 2 if earlier.records.last or later.records.first else 1
    votes = (_vote(*pair, least_step) for pair in _pairs(earlier.readings, later.readings))
    return min(0, sum(votes))


def _pairs(earlier: Ends, later: Ends) -> Iterator[tuple[Mark, Mark]]:
    return ((mark, later.first[node]) for node, mark in earlier.last.items() if node in later.first)


def _vote(last: Mark, first: Mark, least_step: float) -> int:
    if first.boot == last.boot:
        return 1 if first.seq - last.seq >= least_step else -1
    return -1 if (last.boot - first.boot) % BOOT_NUMBERS < NEAR_BOOTS else 0
