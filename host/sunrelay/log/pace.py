"""How seldom each node reports, and so how long the log must wait before it calls one silent."""

import math
import sqlite3
from functools import cache, cached_property
from typing import Any, NamedTuple

from sunnode import flags
from sunnode.timing import saving_interval_ms
from sunrelay.log import database

SILENT_REPORTS = 3  # a node reports once an epoch, unless it visits its parent less often
_LONGEST_INTERVAL_EPOCHS = 4  # of any schedule, while energy is not short
_SAID_SAVING = "saving"


class Pace(NamedTuple):
    interval_ms: int  # between its visits
    patience_ms: int  # after which it is silent
    saving: bool = False
    slowed: bool = False
    slowed_by: str | None = None  # if that ancestor's own flag has arrived


class _Latest(NamedTuple):
    parent: str | None
    flags: int


def note_status(db: sqlite3.Connection, node: str, saving: bool, time_ms: int) -> None:
    """The gateway may know that a node is saving long before a record says so."""
    said_ms = database.get_meta(db, _SAID_SAVING, {})
    if said_ms.pop(node, None) is not None or saving:
        database.set_meta(db, _SAID_SAVING, said_ms | ({node: time_ms} if saving else {}))


class Paces:
    """As of one moment of the log. `description` is empty if it never had a network file."""

    def __init__(self, db: sqlite3.Connection, description: dict[str, Any], epoch_s: int) -> None:
        self._db, self._description, self._epoch_ms = db, description, epoch_s * 1000
        self._latest = cache(self._read_latest)

    @cached_property
    def usual_ms(self) -> int:
        if "interval_s" in self._description:
            return self._description["interval_s"] * 1000
        # A record waits for its node's next visit, so the latest few show the interval.
        epochs = ", ".join(f"last_epoch - {back}" for back in range(_LONGEST_INTERVAL_EPOCHS))
        (waited_ms,) = self._db.execute(
            "SELECT max(sent_ms - start_ms - epoch_s * 1000) FROM nodes CROSS JOIN epochs "
            f"ON epoch IN ({epochs}) AND epochs.node = nodes.node WHERE NOT flags & ?",
            (flags.SAVING | flags.SLOWED | flags.NO_ROUTE,),
        ).fetchone()
        waited = math.ceil((waited_ms or 0) / self._epoch_ms)
        return min(max(waited, 1), _LONGEST_INTERVAL_EPOCHS) * self._epoch_ms

    @cached_property
    def saving_ms(self) -> int:
        if self.is_known:
            return self._description["saving_s"] * 1000
        return saving_interval_ms(_LONGEST_INTERVAL_EPOCHS * self._epoch_ms)

    @property
    def is_known(self) -> bool:
        """Whether the intervals are the network file's, and not generous guesses."""
        return "saving_s" in self._description

    def patience_ms(self, stretched: bool) -> int:
        if stretched:
            return SILENT_REPORTS * max(self._epoch_ms, self.saving_ms)
        # A node that starts to save energy says so only at its next visit.
        trusted = self.is_known or self.usual_ms > self._epoch_ms
        unannounced_ms = saving_interval_ms(self.usual_ms) + self.usual_ms if trusted else 0
        return max(SILENT_REPORTS * max(self._epoch_ms, self.usual_ms), unannounced_ms)

    def of(self, node: str) -> Pace:
        own, saver = self._latest(node).flags, self._saving_ancestor(node)
        saving = bool(own & flags.SAVING)
        slowed = bool(own & flags.SLOWED) and not saving
        # The record that would say so waits for the ancestor's next visit too.
        stretched = saving or slowed or saver is not None
        interval_ms = self.saving_ms if stretched else self.usual_ms
        patience_ms = self.patience_ms(stretched)
        return Pace(interval_ms, patience_ms, saving, slowed, saver if slowed else None)

    @cached_property
    def _said_ms(self) -> dict[str, int]:
        return database.get_meta(self._db, _SAID_SAVING, {})

    def _read_latest(self, node: str) -> _Latest:
        found = self._db.execute(
            "SELECT parent, flags, start_ms + epoch_s * 1000 FROM nodes CROSS JOIN epochs "
            "ON epoch = last_epoch AND epochs.node = nodes.node AND seq = last_seq "
            "WHERE nodes.node = ?",
            (node,),
        )
        parent, bits, end_ms = found.fetchone() or (None, 0, 0)
        if self._said_ms.get(node, -1) >= end_ms and not bits & flags.SLOWED:
            bits |= flags.SAVING
        return _Latest(parent, bits)

    def _saving_ancestor(self, node: str) -> str | None:
        passed = {node}  # parents of different times can form a loop
        while (parent := self._latest(node).parent) and parent not in passed:
            if self._latest(parent).flags & flags.SAVING:
                return parent
            passed.add(node := parent)
        return None
