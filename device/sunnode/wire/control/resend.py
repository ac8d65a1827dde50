"""RESEND: a logger asks one node for a span of its journal's entries."""

from collections import namedtuple
from struct import pack

from sunnode.wire.control import fields

KIND = 5

_LAYOUT = "<BHII"
_BYTES = 11

Resend = namedtuple("Resend", ("node", "first", "last"))


def write(request: Resend) -> bytes:
    return pack(_LAYOUT, KIND, *request)


def read(message: bytes) -> Resend:
    return Resend(*fields(_LAYOUT, _BYTES, message))
