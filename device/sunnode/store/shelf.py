"""The bounded store of readings on flash.

It is a row of files `readings-N-L`, oldest first, whose entries are runs of level L. New runs go
to the last file, and a file is removed once the broker has all of it. Past the bound, the two
oldest neighbours of the lowest level become one file of the next, which keeps every second
reading. So however long an outage lasts, all of it stays covered, evenly to a factor of two.

A power cut may leave readings in two files, but never in none.
"""

from sunnode.keeping import kept
from sunnode.store.entries import PIECE_BYTES, checksum, entries_of
from sunnode.store.runs import ON_FLASH, rows_of, runs_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from sunnode.hints import Flash
    from sunnode.store.runs import Row

MAGIC = b"SRR\x01"
PREFIX = "readings-"
FILE_BYTES = 7400  # with the write that passes it, a file still fits two blocks
_MOST_LEVEL = 24
_MOST_ROWS = 255


def shelf_files(journal_files: int) -> int:
    """Under 800 KB, and less where short epochs need a long journal."""
    return min(96, (320 - journal_files) // 2)


def _name(file: tuple) -> str:
    return PREFIX + "%d-%d" % file


class Shelf:
    """A file is its (number, level). `cursor` is the file and the offset of the first unread."""

    keep = kept("_last _size cursor unread")

    def __init__(self, flash: "Flash", most_files: int) -> None:
        self._flash = flash
        self._most_files = most_files
        self._last = self._size = 0
        self.cursor: tuple = ((0, 0), 0)
        self.unread = False
        self.thinned = (0, 0, 0)  # for its owner to collect: first number, how many, and level

    def open(self) -> None:
        """Finds what an earlier boot has left."""
        files = self._files()
        if files:
            self.cursor, self.unread = (files[0], 0), True
            self._last, level = files[-1]
            self._size = FILE_BYTES * bool(level)
            for _, end in entries_of(self._flash, _name((self._last, 0)), MAGIC, 0):
                self._size = max(self._size, end)

    def _files(self) -> list:
        found = []
        try:
            for name in self._flash.names():
                number, _, level = name[len(PREFIX) :].partition("-")
                is_ours = name.startswith(PREFIX) and number.isdigit() and level.isdigit()
                if is_ours and int(level) <= _MOST_LEVEL:
                    found.append((int(number), int(level)))
        except OSError:
            pass
        return sorted(found)

    def append(self, rows: "Iterable[Row]") -> None:
        """Raises OSError, perhaps with some of them stored."""
        for piece in _pieces(rows, 0):
            if self._size >= FILE_BYTES:
                self._last += 1
                self._size = 0
                self._thin()
            self.unread = True
            self._flash.append(_name((self._last, 0)), piece)
            self._size += len(piece)

    def runs(self) -> "Iterator[bytes]":
        """From the cursor, which passes each when the one after it is asked for."""
        while self.unread:
            file, offset = self.cursor
            for run, end in entries_of(self._flash, _name(file), MAGIC, offset):
                yield run
                self.cursor = file, end
            later = [other for other in self._files() if other > file]
            if later:
                self.cursor = later[0], 0
            else:
                self.unread = False

    def release(self, cursor: tuple) -> None:
        """The broker has everything before that cursor."""
        done = cursor == self.cursor and not self.unread
        try:
            for file in self._files():
                if done or file < cursor[0]:
                    self._flash.remove(_name(file))
        except OSError:
            pass  # what stays is sent again after the next boot
        if done:
            self._last += 1
            self._size = 0
            self.cursor = (self._last, 0), 0

    def _thin(self) -> None:
        files = self._files()
        if len(files) < self._most_files:
            return
        files = [file for file in files if file[0] > self.cursor[0][0]]
        for one, other in zip(files, files[1:]):
            if one[0] == other[0]:  # the second was being made of the first when the power went
                self._flash.remove(_name(other))
                return self._thin()
        pairs = [
            (abs(one[1] - other[1]) > 0, max(one[1], other[1]), one, other)
            for one, other in zip(files, files[1:])
        ]
        if pairs:
            _, level, one, other = min(pairs)
            level = min(level + 1, _MOST_LEVEL)
            self.thinned = (0, 0, level)
            for piece in _pieces(self._sifted((one, other), level), level):
                self._flash.append(_name((one[0], level)), piece)
            self._flash.remove(_name(one))
            self._flash.remove(_name(other))

    def _sifted(self, files: tuple, level: int) -> "Iterator[Row]":
        for file in files:
            for run, _ in entries_of(self._flash, _name(file), MAGIC, 0):
                for row in rows_of(run, ON_FLASH):
                    if row[2] % (1 << level):
                        first, count, _ = self.thinned
                        self.thinned = first if count else row[2], count + 1, level
                    else:
                        yield row


def _pieces(rows: "Iterable[Row]", level: int) -> "Iterator[bytes]":
    """Entries, joined so that few writes are needed."""
    piece = b""
    for run in runs_of(rows, level, 0, ON_FLASH, _MOST_ROWS):
        if len(piece) + len(run) > PIECE_BYTES:
            yield piece
            piece = b""
        piece += run + checksum(MAGIC, run)
    if piece:
        yield piece
