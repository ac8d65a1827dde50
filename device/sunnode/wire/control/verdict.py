"""VERDICT, of `rounds`: the round's level, its critical node, and whom it applies to."""

from collections import namedtuple
from struct import pack

from sunnode.wire.control import fields

KIND = 4

# Scopes
SUBTREE = 0  # the critical node and the unassigned nodes below it
BEND = 1  # no subtree is full yet
YOU = 2  # the critical node is above the receiver
GIVE_UP = 3  # the receiver has been left out

_LAYOUT = "<BIHIHB"
_BYTES = 14

Verdict = namedtuple("Verdict", ("epoch", "round", "level", "critical", "scope"))


def write(verdict: Verdict) -> bytes:
    return pack(_LAYOUT, KIND, *verdict)


def read(message: bytes) -> Verdict:
    return Verdict(*fields(_LAYOUT, _BYTES, message))
