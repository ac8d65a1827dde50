"""Inserts many rows to a statement, which costs much less than one each."""

import sqlite3
from collections.abc import Sequence
from itertools import chain
from operator import itemgetter
from typing import Any

_MOST_VALUES = 999  # in one statement, for the oldest SQLite


def insert(db: sqlite3.Connection, head: str, rows: Sequence[Sequence[Any]]) -> int:
    """Rows start with a node and an epoch. Returns how many went in."""
    if not rows:
        return 0
    rows = sorted(rows, key=itemgetter(1, 0))  # as the table keeps them
    one = f"({','.join('?' * len(rows[0]))})"
    many = _MOST_VALUES // len(rows[0])
    whole = len(rows) - len(rows) % many
    groups = ([*chain.from_iterable(rows[at : at + many])] for at in range(0, whole, many))
    count = db.executemany(f"{head} VALUES {','.join([one] * many)}", groups).rowcount
    return count + db.executemany(f"{head} VALUES {one}", rows[whole:]).rowcount
