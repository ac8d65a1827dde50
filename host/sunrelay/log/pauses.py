"""Notes when the gateway published nothing at all.

It says that it is online once an epoch, but the log keeps only its latest word. These notes are
what tells a gateway that was away from one that had nothing to pass on.
"""

import sqlite3
from typing import NamedTuple

from sunrelay.log import database

LATE_MS = 300_000  # beyond an epoch

_WATCHED = "watched_ms"  # from the first message that was noted to the last
_PAUSES = "pauses"
_MOST = 2000


class Pause(NamedTuple):
    since_ms: int
    until_ms: int
    restart: str  # the cause, if it ended with a boot; that event's own date may be a guess


def watched_since_ms(db: sqlite3.Connection) -> int | None:
    """A log of an earlier release has no notes before this."""
    return database.get_meta(db, _WATCHED, [None])[0]


def noted_pauses(db: sqlite3.Connection) -> list[Pause]:
    return list(map(Pause._make, database.get_meta(db, _PAUSES, [])))


class Pauses:
    """For one transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._watched: list[int] = database.get_meta(db, _WATCHED, [])
        epoch_s = database.get_meta(db, "epoch_s")
        epoch_s = epoch_s or database.get_meta(db, "description", {}).get("epoch_s", 0)
        self._least_ms = 1000 * epoch_s + LATE_MS
        self._new: list[Pause] = []

    def note(self, published_ms: int, restart: str = "") -> None:
        if not self._watched:
            self._watched = [published_ms, published_ms]
            return
        last_ms = self._watched[1]
        self._watched[1] = max(last_ms, published_ms)
        if restart or published_ms - last_ms > self._least_ms:
            self._new.append(Pause(last_ms, self._watched[1], restart))

    def write(self) -> None:
        database.set_meta(self._db, _WATCHED, self._watched)
        if self._new:
            database.set_meta(self._db, _PAUSES, [*noted_pauses(self._db), *self._new][-_MOST:])
