"""TIME, from a child whose time came from NTP to a parent whose own is only a guess."""

from struct import pack

from sunnode.wire.control import fields

KIND = 6

_LAYOUT = "<BIH"  # Unix seconds and milliseconds
_BYTES = 7


def write(time_ms: int) -> bytes:
    return pack(_LAYOUT, KIND, time_ms // 1000, time_ms % 1000)


def read(message: bytes) -> int:
    seconds, millis = fields(_LAYOUT, _BYTES, message)
    return seconds * 1000 + millis
