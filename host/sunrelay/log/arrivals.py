"""Checks the gateway's clock against the host's as messages arrive.

A message may have waited days at the broker, so its arrival alone does not say when its node was
heard. But it was published after the message before it, and before it arrived. A date within those
bounds is believed; any other gives way to the time of arrival, unless it is the host's clock that
is wrong.
"""

import sqlite3
from typing import NamedTuple

from sunrelay.log import database
from sunrelay.log.clocks import TOLERANCE_MS, clocks_of

_KEY = "arrivals"
_ERRORS = "clock_errors"
_MOST_ERRORS = 200


class Arrival(NamedTuple):
    time_ms: int  # by the host's clock
    retained: bool


def measured_errors(db: sqlite3.Connection) -> list[tuple[int, int]]:
    """The first date of each spell that was not believed, and how far ahead it was."""
    return database.get_meta(db, _ERRORS, [])


class Arrivals:
    """For one transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.last_ms: int | None  # when the last news was published
        self.error_ms: int  # how far the gateway's clock was ahead then, if it was not believed
        self.last_ms, self.error_ms = database.get_meta(db, _KEY, (None, 0))
        self._clocks = clocks_of(db)

    def published_ms(self, sent_ms: int, arrival: Arrival, is_news: bool) -> int | None:
        """None where the date is wrong and the message may be an old one, delivered again."""
        if is_news:
            self._clocks = self._clocks.after(self._db, sent_ms, arrival.time_ms)
        arrived_ms = arrival.time_ms - self._clocks.host_error_ms
        earliest_ms = min(self.last_ms or 0, arrived_ms)
        believed = earliest_ms - TOLERANCE_MS <= sent_ms <= arrived_ms + TOLERANCE_MS
        if not is_news:
            return sent_ms if believed else None
        self.last_ms = sent_ms if believed else arrived_ms
        before_ms, self.error_ms = self.error_ms, sent_ms - self.last_ms
        if self.error_ms and abs(self.error_ms - before_ms) > TOLERANCE_MS:
            errors = [*measured_errors(self._db), (sent_ms, self.error_ms)]
            database.set_meta(self._db, _ERRORS, errors[-_MOST_ERRORS:])
        return self.last_ms

    def write(self) -> None:
        database.set_meta(self._db, _KEY, (self.last_ms, self.error_ms))
        self._clocks.write(self._db)
