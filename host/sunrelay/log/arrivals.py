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


class Arrival(NamedTuple):
    time_ms: int  # by the host's clock
    retained: bool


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
        self.error_ms = sent_ms - self.last_ms
        return self.last_ms

    def write(self) -> None:
        database.set_meta(self._db, _KEY, (self.last_ms, self.error_ms))
        self._clocks.write(self._db)
