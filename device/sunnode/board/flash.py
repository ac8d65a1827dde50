"""The core's flash port: one folder of the board's file system."""

import os

from sunnode.hints import Iterator

_UNFINISHED = "~"


class Folder:
    def __init__(self, path: str) -> None:
        self._path = path
        try:
            os.mkdir(path)
        except OSError:
            pass  # it exists; if it cannot, the core flags each write

    def _at(self, name: str) -> str:
        return self._path + "/" + name

    def names(self) -> "Iterator[str]":
        """One at a time, since a list of hundreds would take kilobytes of heap."""
        for entry in os.ilistdir(self._path):
            if entry[0] != _UNFINISHED:
                yield entry[0]

    def read(self, name: str, offset: int = 0, size: int = -1) -> bytes:
        with open(self._at(name), "rb") as file:
            file.seek(offset)
            return file.read(size)

    def append(self, name: str, data: bytes) -> None:
        with open(self._at(name), "ab") as file:
            file.write(data)

    def replace(self, name: str, data: "bytes | bytearray | memoryview") -> None:
        with open(self._at(_UNFINISHED), "wb") as file:
            file.write(data)
        os.rename(self._at(_UNFINISHED), self._at(name))  # atomic on littlefs

    def remove(self, name: str) -> None:
        os.remove(self._at(name))
