"""Values as few bytes, for the two kilobytes that outlast a deep sleep.

A Writer records the values that it is given, and gives them back; a Reader gives the recorded ones
in their place. So one method both saves and restores, as those that keeping.py makes do.

Each value starts with a byte that is either a small number itself, or says what follows. Floats
have 32 bits, as on a board.
"""

from struct import pack, unpack_from

from sunnode.hints import Any
from sunnode.timing import NEVER

_POSITIVE = 220  # and the count of the bytes that follow
_NEGATIVE = 230
_NONE = 240
_FALSE = 241
_TRUE = 242
_NEVER = 243
_ZERO = 244
_FLOAT = 245
_BYTES = 246  # from here on, a length follows
_TEXT = 247
_TUPLE = 248
_LIST = 249
_DICT = 250


class Tape:
    loading = False

    def swap(self, *values: "Any") -> "Any":
        raise NotImplementedError

    def one(self, value: "Any") -> "Any":
        return self.swap(value)[0]

    def epoch_keys(self, table: dict) -> list:
        """The keys of a table by epoch, which are large but close together."""
        first = min(table) if table else 0
        first, later = self.swap(first, bytes([epoch - first for epoch in table]))
        return [first + step for step in later]


class Writer(Tape):
    def __init__(self) -> None:
        self.data = bytearray()

    def swap(self, *values: "Any") -> "Any":
        data = self.data
        for value in values:
            kind = type(value)
            if kind is int:
                if 0 <= value < _POSITIVE:
                    data.append(value)
                elif value == NEVER:
                    data.append(_NEVER)
                else:
                    digits = pack("<Q", abs(value)).rstrip(b"\0")
                    data.append((_NEGATIVE if value < 0 else _POSITIVE) + len(digits))
                    data.extend(digits)
            elif kind is float:
                data.extend(pack("<Bf", _FLOAT, value) if value else bytes((_ZERO,)))
            elif kind is bool or value is None:
                data.append(_TRUE if value else _FALSE if kind is bool else _NONE)
            elif kind is tuple or kind is list or kind is dict:
                data.append(_DICT if kind is dict else _LIST if kind is list else _TUPLE)
                self.swap(len(value), *value)
                if kind is dict:
                    self.swap(*value.values())
            else:
                raw = value.encode() if kind is str else value
                data.append(_TEXT if kind is str else _BYTES)
                self.swap(len(raw))
                data.extend(raw)
        return values


class Reader(Tape):
    loading = True

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def swap(self, *values: "Any") -> "Any":
        return self._read(len(values))

    def _read(self, count: int) -> list:
        data, found = self._data, []
        for _ in range(count):
            value: "Any" = data[self._at]
            self._at = at = self._at + 1
            if value < _POSITIVE:
                pass
            elif value < _NONE:
                self._at = at + value % 10
                size = int.from_bytes(data[at : self._at], "little")
                value = size if value < _NEGATIVE else -size
            elif value < _FLOAT:
                value = (None, False, True, NEVER, 0.0)[value - _NONE]
            elif value == _FLOAT:
                value = unpack_from("<f", data, at)[0]
                self._at = at + 4
            else:
                value = self._sized(value, self._read(1)[0])
            found.append(value)
        return found

    def _sized(self, kind: int, size: int) -> "Any":
        if kind < _TUPLE:
            self._at += size
            raw = self._data[self._at - size : self._at]
            return raw.decode() if kind == _TEXT else raw
        inner = self._read(size)
        if kind == _DICT:
            return dict(zip(inner, self._read(size)))
        return inner if kind == _LIST else tuple(inner)
