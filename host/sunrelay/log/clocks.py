"""Where the host's clock and the gateway's disagree, finds out which of them is wrong.

The one that jumped is. If neither was seen to, it is the host's, unless the gateway says that it
has no NTP: a Raspberry Pi keeps no time while it is off.
"""

import sqlite3
from typing import NamedTuple

from sunrelay.log import database

TOLERANCE_MS = 300_000

_KEY = "clocks"
_HOST, _GATEWAY = "host", "gateway"
# Messages that waited at the broker look like a host that is ahead, but they catch up.
_STEADY_MS = 120_000


class Clocks(NamedTuple):
    """As of the latest news."""

    sent_ms: int = 0
    arrived_ms: int = 0
    connected: bool = False  # the logger has been, ever since
    wrong: str = ""
    ahead_ms: int = 0  # the host, of the gateway
    steady_since_ms: int = 0  # by the host's clock

    @property
    def host_error_ms(self) -> int:
        """How far the host's clock is ahead."""
        is_sure = self.ahead_ms < 0 or self.arrived_ms - self.steady_since_ms >= _STEADY_MS
        return self.ahead_ms if self.wrong == _HOST and is_sure else 0

    def after(self, db: sqlite3.Connection, sent_ms: int, arrived_ms: int) -> "Clocks":
        ahead_ms = arrived_ms - sent_ms
        if abs(ahead_ms) <= TOLERANCE_MS:
            return Clocks(sent_ms, arrived_ms, True)
        wrong = self.wrong or self._which_jumped(db, sent_ms, arrived_ms)
        if db.execute("SELECT 1 FROM nodes WHERE gateway AND NOT clock_set").fetchone():
            wrong = _GATEWAY
        if self.wrong and abs(ahead_ms - self.ahead_ms) <= TOLERANCE_MS:
            return Clocks(sent_ms, arrived_ms, True, wrong, self.ahead_ms, self.steady_since_ms)
        return Clocks(sent_ms, arrived_ms, True, wrong, ahead_ms, arrived_ms)

    def _which_jumped(self, db: sqlite3.Connection, sent_ms: int, arrived_ms: int) -> str:
        if sent_ms < self.sent_ms - TOLERANCE_MS:
            return _GATEWAY
        passed_ms = arrived_ms - self.arrived_ms
        usual_ms = 1000 * database.get_meta(db, "epoch_s", 0) + TOLERANCE_MS
        ran_on = self.connected and passed_ms >= 0
        return _GATEWAY if ran_on and (sent_ms > arrived_ms or passed_ms <= usual_ms) else _HOST

    def write(self, db: sqlite3.Connection) -> None:
        database.set_meta(db, _KEY, self)


def clocks_of(db: sqlite3.Connection) -> Clocks:
    return Clocks(*database.get_meta(db, _KEY, ()))
