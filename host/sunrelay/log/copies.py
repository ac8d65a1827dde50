"""How many second copies of readings were dropped, at the gateway and at the logger."""

import sqlite3
from typing import NamedTuple

from sunrelay.log import database

AT_GATEWAY, AT_LOGGER = "gateway_copies", "duplicate_readings"  # among the log's counts
_REDELIVERY_MS = 3_600_000  # a status that is older by more than this means a clock set back


class Copies(NamedTuple):
    gateway: int  # over all its boots, as of its last status
    logger: int


def dropped_copies(db: sqlite3.Connection) -> Copies:
    counts = dict(db.execute("SELECT name, count FROM counts"))
    return Copies(counts.get(AT_GATEWAY, 0), counts.get(AT_LOGGER, 0))


def newly_dropped(db: sqlite3.Connection, since_boot: int, time_ms: int, retained: bool) -> int:
    """What a gateway's status adds to the total. Its own count starts again at each boot."""
    before, before_ms = database.get_meta(db, AT_GATEWAY, (0, None))
    # A retained status may overtake those in the queue, and any status may come twice.
    if before_ms is not None and (retained or 0 < before_ms - time_ms < _REDELIVERY_MS):
        return 0
    database.set_meta(db, AT_GATEWAY, (since_boot, time_ms))
    return since_boot - before if since_boot >= before else since_boot
