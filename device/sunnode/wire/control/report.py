"""REPORT, of `rounds`: the least level in a subtree, and whose it is.

The level is unbounded once all are assigned. The subtree's load is `weight`, which rises with the
level, and `load`, which is fixed.
"""

from collections import namedtuple
from struct import pack

from sunnode.wire.control import fields

KIND = 3

_LAYOUT = "<BIHIHBIq"
_BYTES = 26

Report = namedtuple("Report", ("epoch", "round", "level", "critical", "scope", "weight", "load"))


def write(report: Report) -> bytes:
    return pack(_LAYOUT, KIND, *report)


def read(message: bytes) -> Report:
    return Report(*fields(_LAYOUT, _BYTES, message))
