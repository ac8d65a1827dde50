"""Items: the readings, epoch records and events that climb the tree, and that journals store.

Each starts with its length, its kind, its node's id, that node's boot number and a sequence
number. Each kind has a file here, and one in gateway/formats. Relays pass on any kind.
"""

from collections import namedtuple
from struct import pack, unpack_from

_HEAD = "<BBHHI"
HEAD_BYTES = 10
KIND_AT = 1
_SEQ_AT = 6
LEAST_BYTES = 17
MOST_BYTES = 200
MOST_SEQ = 1_000_000_000  # no journal lives this long, so a higher number on flash is damage
UNJOURNALLED = 0xFFFFFFFF  # the sequence number of an event that skipped the journal

Head = namedtuple("Head", ("size", "kind", "node", "boot", "seq"))


def write(kind: int, node: int, boot: int, seq: int, body: bytes) -> bytes:
    return pack(_HEAD, HEAD_BYTES + len(body), kind, node, boot, seq) + body


def head(item: bytes) -> Head:
    return Head(*unpack_from(_HEAD, item))


def split(data: bytes, at: int) -> "list[bytes]":
    """Raises ValueError unless whole items, and nothing else, follow `at`."""
    found = []
    while at < len(data):
        end = at + data[at]
        if not LEAST_BYTES <= data[at] <= MOST_BYTES or end > len(data):
            raise ValueError("items")
        found.append(data[at:end])
        at = end
    return found


def same_source(one: bytes, other: bytes) -> bool:
    """Whether two items are of one kind, node and boot."""
    return one[KIND_AT:_SEQ_AT] == other[KIND_AT:_SEQ_AT]
