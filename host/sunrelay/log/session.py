"""Which session on the broker is this log's.

The broker gives each message of a session to one client. The session's name is kept in the log, so
the log also notes which file it was: a copy then knows that it is one, and takes its own.
"""

import socket
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from sunrelay.log import database
from sunrelay.log.store import Store
from sunrelay.mqtt.connection import new_client_id

CHOICES = ("keep", "new")
_MACHINE_ID = Path("/etc/machine-id")


class _Place(NamedTuple):
    machine: str
    path: str
    inode: int


def session_of(store: Store, choice: str | None, say: Callable[[str], None]) -> str:
    """`choice` is one of CHOICES, for what the file cannot tell."""
    here = _Place(_machine(), str(store.path.resolve()), store.path.stat().st_ino)
    before = _Place(*database.get_meta(store.db, "session_place", here))
    session = database.get_meta(store.db, "session")
    if session and choice is None and not _is_same_log(before, here):
        say(
            f"{store.path} is a copy of {before.path}, so it gets a session of its own on the "
            "broker. What is queued there stays for the original."
        )
        choice = "new"
    if not session or choice == "new":
        session = new_client_id()
    store.set_meta("session", session)
    store.set_meta("session_place", here)
    return session


def _is_same_log(before: _Place, here: _Place) -> bool:
    """A backup put back in its place is the same log, and so is a file that was only renamed."""
    renamed = before.inode == here.inode and not Path(before.path).exists()
    return before.machine == here.machine and (before.path == here.path or renamed)


def _machine() -> str:
    """Hashed, since logs are passed around and the id is meant to stay private."""
    name = b""
    with suppress(OSError):
        name = _MACHINE_ID.read_bytes().strip()
    return sha256(b"sunrelay " + (name or socket.gethostname().encode())).hexdigest()[:16]
