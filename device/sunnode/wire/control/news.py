"""NEWS, from a parent: the serial of the update that the gateway holds.

It gives the parent's wake period too, which may be what a child has missed the change of.
"""

from struct import pack

from sunnode.wire.control import fields

KIND = 7

_LAYOUT = "<BII"
_BYTES = 9


def write(serial: int, period_ms: int) -> bytes:
    return pack(_LAYOUT, KIND, serial, period_ms)


def read(message: bytes) -> tuple:
    return fields(_LAYOUT, _BYTES, message)
