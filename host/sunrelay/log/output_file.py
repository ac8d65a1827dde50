"""Writes what is made from a log to a file: whole or not at all, and never over a log."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sunrelay.errors import InputError


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """Yields the path to write. Enter it before opening a log: it may have to look into one."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --out the name of a file.")
    if path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
        yield path
        return
    if path.exists():
        with path.open("rb") as old:
            if old.read(16) == b"SQLite format 3\0":
                raise InputError(f"{path} is a log, which is never overwritten. Change --out.")
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
