"""Keeps a second logger off a log: the two would take the broker session from each other."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sunrelay.errors import InputError
from sunrelay.log.database import explained


@contextmanager
def sole_logger(log: Path) -> Iterator[None]:
    """SQLite's own lock on an empty file: it works on every system, and dies with its process."""
    path = Path(f"{log.resolve()}.lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    with explained(log):
        db = sqlite3.connect(path, timeout=0.5, isolation_level=None, check_same_thread=False)
    with closing(db):
        with explained(log):
            try:
                db.execute("PRAGMA journal_mode = OFF")
                db.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                raise InputError(
                    f"Another logger is writing {log}. Stop it first, or choose another --out."
                ) from None
        try:
            yield
        finally:
            with suppress(OSError):  # Windows keeps a file that is open
                path.unlink()
