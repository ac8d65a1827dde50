"""GRANT, of `one-pass`: the level that a subtree may have, and the node that set it."""

from collections import namedtuple
from struct import pack

from sunnode.wire.control import fields

KIND = 2

_LAYOUT = "<BIIH"
_BYTES = 11

Grant = namedtuple("Grant", ("epoch", "level", "bottleneck"))


def write(grant: Grant) -> bytes:
    return pack(_LAYOUT, KIND, *grant)


def read(message: bytes) -> Grant:
    return Grant(*fields(_LAYOUT, _BYTES, message))
