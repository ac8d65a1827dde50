"""The real `os`, but for the chip's name, the flash's size, and random bytes from the run's seed.

It also tells the world of all slow work on files, since nothing else runs meanwhile.
"""

import builtins
import sys

import deflate
import uos
import world
from uos import *  # noqa: F403

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BLOCK_BYTES = 4096
_UPDATE_FOLDERS = ("update", "staged", "trial", "failed")
_PYTHONS_OWN = open, pow, __import__


class uname:
    def __init__(self) -> None:
        self.machine = "Generic module with " + world.facts.get("chip", "esp32").upper()


def urandom(size: int) -> bytes:
    return bytes.fromhex(world.call("random", size))


def statvfs(path: str) -> tuple:
    free_bytes = world.call("free_bytes")
    if free_bytes is None:
        return uos.statvfs(".")
    return _BLOCK_BYTES, _BLOCK_BYTES, 0, free_bytes // _BLOCK_BYTES, free_bytes // _BLOCK_BYTES


def _writing(change: "Callable") -> "Callable":
    def told(*paths: str) -> None:
        if paths[0].split("/")[0] in _UPDATE_FOLDERS or paths[0].startswith(("firmware", "proven")):
            world.call("flash_write", paths[0])
        change(*paths)

    return told


mkdir, rmdir, remove, rename = map(_writing, (uos.mkdir, uos.rmdir, uos.remove, uos.rename))


class _Counted:
    """A file of an update, or a stream that inflates one, which are paid for by the byte."""

    def __init__(self, stream: "Any", work: str) -> None:
        self.stream = stream
        self._work = work
        self._bytes = 0

    def seek(self, offset: int) -> None:
        self.stream.seek(offset)

    def read(self, size: int = -1) -> bytes:
        data = self.stream.read(size)
        self._bytes += len(data)
        if not data:
            self._tell()
        return data

    def readline(self) -> bytes:
        return self.stream.readline()

    def write(self, data: bytes) -> None:
        self._bytes += self.stream.write(data)

    def _tell(self) -> None:
        world.call(self._work, self._bytes)
        self._bytes = 0

    def __enter__(self) -> "_Counted":
        return self

    def __exit__(self, *_: object) -> None:
        self._tell()  # first, so that a power cut here loses what was written, as on littlefs
        self.stream.close()


class _Deflate:
    RAW = deflate.RAW

    @staticmethod
    def DeflateIO(file: _Counted, form: int, window_bits: int) -> _Counted:
        return _Counted(deflate.DeflateIO(file.stream, form, window_bits), "inflate")


def _open_on_flash(path: str, mode: str = "r") -> object:
    writes = "w" in mode or "a" in mode
    if writes:
        world.call("flash_write", str(path))
    elif "journal" in str(path):
        world.call("flash_read")
    file = _PYTHONS_OWN[0](path, mode)
    folder = str(path).split("/")[0]
    # Only an update reads the running firmware's files as bytes.
    if mode[1:] == "b" and (folder in _UPDATE_FOLDERS or (folder == sys.path[0] and not writes)):
        return _Counted(file, "disk_write" if writes else "disk_read")
    return file


def _power(*numbers: int) -> int:
    if len(numbers) == 3:
        world.call("rsa")
    return _PYTHONS_OWN[1](*numbers)


def _import(name: str, *more: "Any") -> "Any":
    if name.startswith("roles_"):
        world.call("overlay", uos.stat(sys.path[0] + "/" + name + ".mpy")[6])
    return _PYTHONS_OWN[2](name, *more)


builtins.open = _open_on_flash  # type: ignore[assignment]
builtins.pow = _power  # type: ignore[assignment]
builtins.__import__ = _import  # type: ignore[assignment]
sys.modules["deflate"] = _Deflate  # type: ignore[assignment]
