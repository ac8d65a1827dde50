"""A board's whole file system, as littlefs behaves: in memory, bounded, and open to power cuts.

It stands in for the module `os`. A rename is atomic. A new file is there, empty, once it is opened,
and what is written to any file counts only once it is closed.
"""

import errno
import io
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from sunnode.wire.order import WINDOW_BITS
from sunrelay.emulator.world.physics import FLASH_WRITE, Work

BLOCK_BYTES = 4096
SIZE_BYTES = 2 * 1024 * 1024  # what the stock image leaves of 4 MB
_FILE, _FOLDER = 0x8000, 0x4000

# Estimates, at 160 MHz
LOOKUP = Work(2.0, 150)  # finding a name in a folder
_READ_MS_PER_KB = 1.5  # with its SHA-256, whether or not that is taken
_WRITE_MS_PER_KB = 14.0  # erasing a block takes 45 ms
_INFLATE_MS_PER_KB = 5.0
RSA = Work(150.0, 3000)  # checking a signature of 2,048 bits


def reading(size: int) -> Work:
    return Work(_READ_MS_PER_KB * size / 1024, size)


def writing(size: int) -> Work:
    """On top of what any write takes."""
    return Work(_WRITE_MS_PER_KB * size / 1024)


def inflating(size: int) -> Work:
    return Work(_INFLATE_MS_PER_KB * size / 1024, size)


class PowerCut(BaseException):
    """No firmware can catch it."""


class Disk:
    def __init__(self, charge: Callable[[Work], None] = lambda work: None) -> None:
        self.charge = charge
        self.size_bytes = SIZE_BYTES
        self.other_bytes: Callable[[], int] = lambda: 0  # of files that are kept elsewhere
        self.files: dict[str, bytes] = {}
        self.folders = {""}
        self.changes = 0
        # Asked before each change, with its path. Once the power has gone nothing changes, until
        # `powered` is set again.
        self.cuts: Callable[[str], bool] = lambda path: False
        self.powered = True

    def install(self, folder: str, files: dict[str, bytes]) -> None:
        for name, data in files.items():
            path = f"{folder}/{name}"
            self.files[path] = data
            while path := path.rpartition("/")[0]:
                self.folders.add(path)

    def tree(self, folder: str) -> dict[str, bytes]:
        start = folder + "/"
        return {
            p.removeprefix(start): data for p, data in self.files.items() if p.startswith(start)
        }

    def _change(self, path: str) -> None:
        if not self.powered or self.cuts(path):
            self.powered = False
            raise PowerCut
        self.changes += 1

    def _require(self, sound: object, code: int) -> None:
        if not sound:
            raise OSError(code)

    def _free_bytes(self) -> int:
        sizes = [len(data) + -len(data) % BLOCK_BYTES for data in self.files.values()]
        used = sum(sizes) + 2 * BLOCK_BYTES * len(self.folders) + self.other_bytes()
        return max(0, self.size_bytes - used)

    def _inside(self, folder: str) -> list[str]:
        paths = (*self.files, *self.folders)
        return sorted(path for path in paths if path and path.rpartition("/")[0] == folder)

    def stat(self, path: str) -> tuple[int, ...]:
        self.charge(LOOKUP)
        self._require(path in self.files or path in self.folders, errno.ENOENT)
        return (_FILE if path in self.files else _FOLDER, *[0] * 5, len(self.files.get(path, b"")))

    def statvfs(self, path: str) -> tuple[int, ...]:
        self.charge(Work(LOOKUP.ms * len(self.folders)))
        free = self._free_bytes() // BLOCK_BYTES
        return BLOCK_BYTES, BLOCK_BYTES, self.size_bytes // BLOCK_BYTES, free, free

    def listdir(self, path: str = "") -> list[str]:
        self._require(path in self.folders, errno.ENOENT)
        names = [inner.rpartition("/")[2] for inner in self._inside(path)]
        self.charge(Work(LOOKUP.ms * (1 + len(names) / 8), 32 * len(names)))
        return names

    def ilistdir(self, path: str) -> Iterator[tuple[str]]:
        return ((name,) for name in self.listdir(path))

    def mkdir(self, path: str) -> None:
        self._require(path not in self.folders and path not in self.files, errno.EEXIST)
        self._require(path.rpartition("/")[0] in self.folders, errno.ENOENT)
        self._require(self._free_bytes() >= 2 * BLOCK_BYTES, errno.ENOSPC)
        self._change(path)
        self.charge(FLASH_WRITE)
        self.folders.add(path)

    def rmdir(self, path: str) -> None:
        self._require(path in self.folders, errno.ENOENT)
        self._require(not self._inside(path), errno.ENOTEMPTY)
        self._change(path)
        self.charge(FLASH_WRITE)
        self.folders.remove(path)

    def remove(self, path: str) -> None:
        self._require(path in self.files, errno.ENOENT)
        self._change(path)
        self.charge(FLASH_WRITE)
        del self.files[path]

    def rename(self, old: str, new: str) -> None:
        self._require(old in self.files or old in self.folders, errno.ENOENT)
        self._require(new.rpartition("/")[0] in self.folders, errno.ENOENT)
        self._require(not self._inside(new), errno.ENOTEMPTY)
        self._change(new)
        self.charge(FLASH_WRITE)

        def moved(path: str) -> str:
            return new + path[len(old) :] if f"{path}/".startswith(f"{old}/") else path

        self.files.pop(new, None)
        self.files = {moved(path): data for path, data in self.files.items()}
        self.folders = set(map(moved, self.folders))

    def open(self, path: str, mode: str) -> Any:
        self.charge(LOOKUP)
        if mode == "rb":
            self._require(path in self.files, errno.ENOENT)
            return _Reader(self, self.files[path])
        self._require(path.rpartition("/")[0] in self.folders, errno.ENOENT)
        if path not in self.files:
            self._change(path)
            self.files[path] = b""
        return _Writer(self, path, mode == "ab")

    def commit(self, path: str, data: bytes, appends: bool) -> None:
        self._require(len(data) + BLOCK_BYTES <= self._free_bytes(), errno.ENOSPC)
        self._change(path)
        self.charge(FLASH_WRITE)
        self.charge(writing(len(data)))
        self.files[path] = self.files[path] * appends + data

    def inflater(self, file: io.BytesIO) -> "_Reader":
        """As `deflate.DeflateIO`, with a board's small window."""
        try:
            data = zlib.decompressobj(-WINDOW_BITS).decompress(file.read(), self.size_bytes)
        except zlib.error:
            raise OSError(errno.EINVAL) from None
        return _Reader(self, data, inflating)

    def power(self, base: int, exponent: int, modulus: int) -> int:
        self.charge(RSA)
        return pow(base, exponent, modulus)


class _Reader(io.BytesIO):
    def __init__(self, disk: Disk, data: bytes, work: Callable[[int], Work] = reading) -> None:
        super().__init__(data)
        self._disk = disk
        self._work = work

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self._disk.charge(self._work(len(data)))
        return data


class _Writer:
    def __init__(self, disk: Disk, path: str, appends: bool) -> None:
        self._disk = disk
        self._path = path
        self._appends = appends
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> None:
        self._pieces.append(bytes(data))

    def __enter__(self) -> "_Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self._disk.commit(self._path, b"".join(self._pieces), self._appends)
