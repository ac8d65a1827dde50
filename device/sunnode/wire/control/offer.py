"""OFFER, of `one-pass`: a subtree's list of (level, weight), in as many parts as it needs."""

from collections import namedtuple
from struct import pack, unpack_from

KIND = 1

_HEAD = "<BIBB"
_HEAD_BYTES = 7
_ENTRY = "<Ii"
_ENTRY_BYTES = 8
_PART_BYTES = 18 * _ENTRY_BYTES

Offer = namedtuple("Offer", ("epoch", "part", "parts", "packed"))


def write(epoch: int, entries: "list[tuple[int, int]]") -> "list[bytes]":
    data = b"".join([pack(_ENTRY, level, weight) for level, weight in entries])
    parts = min(255, -(-len(data) // _PART_BYTES))
    return [
        pack(_HEAD, KIND, epoch, part, parts) + data[part * _PART_BYTES : (part + 1) * _PART_BYTES]
        for part in range(parts)
    ]


def read(message: bytes) -> Offer:
    if len(message) <= _HEAD_BYTES or (len(message) - _HEAD_BYTES) % _ENTRY_BYTES:
        raise ValueError("offer")
    _, epoch, part, parts = unpack_from(_HEAD, message)
    if part >= parts:
        raise ValueError("offer")
    return Offer(epoch, part, parts, message[_HEAD_BYTES:])


def entries(packed_parts: "list[bytes]") -> "list[tuple[int, int]]":
    data = b"".join(packed_parts)
    return [unpack_from(_ENTRY, data, at) for at in range(0, len(data), _ENTRY_BYTES)]
