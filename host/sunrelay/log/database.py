"""Opens a log's file, and refuses any file that is not a log this version can read."""

import json
import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sunrelay.errors import InputError
from sunrelay.log import schema, upgrade

_BUSY_S = 120  # longer than a report of a large log keeps a closed log locked

_FULL = "cannot be written: the disk is full or failing. Free some space and start again"
_CAUSES = {
    sqlite3.SQLITE_FULL: _FULL,
    sqlite3.SQLITE_IOERR: _FULL,
    sqlite3.SQLITE_NOTADB: "is not a Sunrelay log. Give the file that emulate or log wrote",
    sqlite3.SQLITE_CORRUPT: "is damaged. Restore a copy, or salvage it with sqlite3's .recover",
    sqlite3.SQLITE_BUSY: "is locked by another program. Close that program and try again",
    sqlite3.SQLITE_READONLY: "cannot be written. Check the permissions of it and its folder",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened. Check the permissions of it and its folder",
}


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns the SQLite errors that a user can cure into InputError."""
    try:
        yield
    except sqlite3.Error as error:
        cause = _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        if cause is None:
            raise
        raise InputError(f"{path} {cause} (SQLite: {error}).") from error


def open_to_read(path: Path) -> sqlite3.Connection:
    if not path.is_file():
        found = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {found}. Give the log file that emulate or log wrote.")
    with explained(path):
        db = _connect(path, "ro")
        try:
            _check(db, path)
            upgrade.overlay_columns(db)
        except BaseException:
            db.close()
            raise
    return db


def open_to_write(path: Path, create_new: bool = False) -> sqlite3.Connection:
    created = not path.exists() and _create(path)
    if create_new and not created:
        raise InputError(f"{path} exists, and a log is never overwritten. Choose another --out.")
    open_to_read(path).close()  # a file that is refused must not have been opened for writing
    with explained(path):
        db = _connect(path, "rw")
        if db.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
            # By way of MEMORY, so that a kill here leaves no journal that readers cannot undo.
            db.execute("PRAGMA journal_mode = MEMORY")
            db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # what is acknowledged must outlast a power cut
        db.execute("PRAGMA journal_size_limit = 16000000")
        upgrade.upgrade_file(db)
    return db


def close_writer(db: sqlite3.Connection) -> None:
    """Leaves one plain file that read-only media can hold, unless others still have it open."""
    with closing(db), suppress(sqlite3.OperationalError):
        db.execute("PRAGMA busy_timeout = 0")
        db.execute("PRAGMA journal_mode = MEMORY")


def get_meta(db: sqlite3.Connection, key: str, default: Any = None) -> Any:
    row = db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
    return json.loads(row[0]) if row else default


def set_meta(db: sqlite3.Connection, key: str, value: Any) -> None:
    db.execute("REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value, default=str)))


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(
        uri, uri=True, timeout=_BUSY_S, isolation_level=None, check_same_thread=False
    )


def _check(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
        raise InputError(f"{path} {_CAUSES[sqlite3.SQLITE_NOTADB]}, or a new name to log to.")
    version = upgrade.version_of(db)
    if version > schema.VERSION:
        raise InputError(
            f"{path} is a version {version} log, and this Sunrelay reads up to version "
            f"{schema.VERSION}. It was left as it is. Upgrade Sunrelay to use it."
        )


def _create(path: Path) -> bool:
    """Builds the log under another name, so that nobody ever sees half of one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.new")
    try:
        with explained(path), closing(_connect(draft, "rwc")) as db:
            db.executescript(
                f"BEGIN; PRAGMA application_id = {schema.APPLICATION_ID};"
                f"PRAGMA user_version = 1; {schema.TABLES_OF_1} COMMIT;"
            )
            upgrade.upgrade_file(db)
        try:
            os.link(draft, path)  # unlike a rename, it fails if another process came first
        except OSError:
            if path.exists():
                return False
            draft.rename(path)  # FAT has no links
        return True
    finally:
        draft.unlink(missing_ok=True)
