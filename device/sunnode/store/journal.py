"""The bounded journal of epoch records and events on flash.

It is a row of files `journal-N`, N being the sequence number of the first entry. A file is a
magic number with the format's version, and then entries: an item and its CRC-32. A file fits
one flash block, so an append rewrites no more than that. The oldest file goes when there are
too many. Reading skips whatever fails its CRC, so a torn or rotten entry costs only itself.
"""

from binascii import crc32
from struct import pack

from sunnode.wire.items import LEAST_BYTES, MOST_SEQ, head

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from sunnode.ports import Flash

MAGIC = b"SRJ\x01"
FILE_BYTES = 4096
_PIECE_BYTES = 768  # read at a time: a board's heap may have no larger gap
_PREFIX = "journal-"


def files_for(epoch_s: int) -> int:
    """Enough for 30 days of records and a fifth as much again of events, within 1 MB."""
    return min(256, max(8, 36 * 86400 // epoch_s // 44 + 2))


class Journal:
    def __init__(self, flash: "Flash", most_files: int = 256) -> None:
        self._flash = flash
        self._most_files = most_files
        self._firsts = []
        self._room = 0  # in the newest file
        self.next_seq = 0
        try:
            names = flash.names()
        except OSError:
            names = []
        for name in names:
            digits = name[len(_PREFIX) :]
            if name.startswith(_PREFIX) and 0 < len(digits) < 10 and not digits.strip("0123456789"):
                self._firsts.append(int(digits))
        self._firsts.sort()
        if self._firsts:
            newest = self.next_seq = self._firsts[-1]
            whole = len(MAGIC)
            for entry in self._parse(newest):
                self.next_seq = head(entry).seq + 1
                whole += len(entry) + 4
            if self.next_seq == newest:
                self.next_seq += 1  # leave a file that cannot be read as it is
            elif len(self._read(newest, whole - 1)) == 1:  # nothing torn, so it can be added to
                self._room = FILE_BYTES - whole

    def _read(self, first: int, offset: int) -> bytes:
        try:
            return self._flash.read(_PREFIX + str(first), offset, _PIECE_BYTES)
        except OSError:
            return b""

    def _parse(self, first: int) -> "Iterator[bytes]":
        offset = len(MAGIC)
        while offset < FILE_BYTES:
            data = self._read(first, offset)
            last = len(data) < _PIECE_BYTES
            at = 0
            # An entry that starts near the end of a piece is read with the next one.
            while at < (len(data) if last else _PIECE_BYTES - 260):
                end = at + data[at]
                entry = data[at:end]
                whole = len(entry) >= LEAST_BYTES and data[end : end + 4] == check_bytes(entry)
                if whole and head(entry).seq < MOST_SEQ:
                    yield entry
                    at = end + 4
                else:
                    at += 1
            offset = FILE_BYTES if last else offset + at

    def append(self, item: bytes, delivered_seq: int = 0) -> bool:
        """Stores an item numbered `next_seq`. A full flash gives up entries already delivered."""
        stored = self._write(item)
        if not stored and len(self._firsts) > 1 and self._firsts[1] <= delivered_seq:
            self._forget_oldest()
            stored = self._write(item)
        self.next_seq += 1
        while len(self._firsts) > self._most_files:
            self._forget_oldest()
        return stored

    def _write(self, item: bytes) -> bool:
        entry = item + check_bytes(item)
        try:
            if len(entry) <= self._room:
                self._flash.append(_PREFIX + str(self._firsts[-1]), entry)
            else:
                self._flash.replace(_PREFIX + str(self.next_seq), MAGIC + entry)
                if self.next_seq not in self._firsts[-1:]:
                    self._firsts.append(self.next_seq)
                self._room = FILE_BYTES - len(MAGIC)
        except OSError:
            self._room = 0  # part of the entry may be there
            return False
        self._room -= len(entry)
        return True

    def _forget_oldest(self) -> None:
        try:
            self._flash.remove(_PREFIX + str(self._firsts.pop(0)))
        except OSError:
            pass  # it is found and removed again after the next boot

    def entries(self, from_seq: int = 0) -> "Iterator[bytes]":
        firsts = self._firsts
        for index, first in enumerate(firsts):
            if index + 1 == len(firsts) or firsts[index + 1] > from_seq:
                for entry in self._parse(first):
                    if head(entry).seq >= from_seq:
                        yield entry


def check_bytes(item: bytes) -> bytes:
    """It covers the magic number too, so another version's entries are never misread."""
    return pack("<I", crc32(MAGIC + item))
