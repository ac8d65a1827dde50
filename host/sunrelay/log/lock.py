"""Keeps a second logger off a log: the two would take the broker session from each other."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from locket import LockError, lock_file

from sunrelay.errors import InputError


@contextmanager
def sole_logger(log: Path) -> Iterator[None]:
    path = _lock_of(log)
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = lock_file(path, timeout=0.5)
    try:
        lock.acquire()
    except LockError:
        cure = "Stop it first, or choose another --out."
        raise InputError(f"Another logger is writing {log}. {cure}") from None
    except OSError as error:
        raise InputError(f"{log} cannot be locked: {error}. Check its folder.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows keeps a file that is open
            path.unlink()
        lock.release()


def is_logging(log: Path) -> bool | None:
    """Whether a logger has the log now. None if this user may not try its lock."""
    path = _lock_of(log)
    if not path.exists():
        return False
    try:
        with lock_file(path, timeout=0):  # left by one that was killed
            return False
    except LockError:
        return True
    except OSError:
        return None


def _lock_of(log: Path) -> Path:
    return Path(f"{log.resolve()}.lock")
