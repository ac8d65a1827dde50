"""What a board is running, and how the latest update stands with it."""

from collections import namedtuple
from struct import pack, unpack_from

from sunnode.wire import items

KIND = 8

STATES = ("running", "fetching", "staged", "trial", "refused", "rolled_back")
RUNNING, FETCHING, STAGED, TRIAL, REFUSED, ROLLED_BACK = range(6)

STAMPS = ("firmware", "settings", "shared", "secrets")
STAMP_BYTES = 4

_BODY = "<IBI16sBBB"  # UTF-8 text follows: the release, a space, and the cause
_TEXT_AT = items.HEAD_BYTES + 28

Release = namedtuple(
    "Release", ("time_s", "state", "serial", "stamps", "compiled", "channel", "hint", "text")
)


def write(fields: tuple, text: str) -> bytes:
    """`fields` are a Release's, up to its text."""
    while len(text.encode()) > items.MOST_BYTES - _TEXT_AT:
        text = text[:-1]
    return pack(_BODY, *fields) + text.encode()


def read(item: bytes) -> Release:
    if len(item) < _TEXT_AT:
        raise ValueError("release")
    return Release(*(unpack_from(_BODY, item, items.HEAD_BYTES) + (item[_TEXT_AT:].decode(),)))
