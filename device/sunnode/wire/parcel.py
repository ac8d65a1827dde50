"""Parcels: the frames of version 3, which carry updates. docs/update.md has the layouts.

They are sealed under the courier key, so they still pass between boards whose network keys
differ. None is trusted for more than a hint: what they carry is checked by hash or signature.
"""

from struct import calcsize, pack, unpack_from

from sunnode.wire.siv import Siv

VERSION = 3
HELLO, HAIL, STATE, ASK, GIVE, HINT = range(16, 22)
_HEADER_BYTES = 2

PIECE_BYTES = 208
MOST_PIECES = 5  # for one ASK: a node's radio has room for no more
NOT_YET = 0  # as a blob's size
BUSY = 0xFFFFFFFF

# What comes first in each body
HELLO_HEAD = "<II"  # from the host: a nonce, and the serial on offer or 0
STATE_HEAD = "<IIIIII16s8s"  # the nonce, serials (told, held, newest), time, next slot, stamps, aim
# A blob's name, an offset, a tag, and how many pieces; on `mqtt`, then the asker's name
ASK_HEAD = "<8sIBB"
# The first three, how many GIVEs follow, the blob's size, ms to the next slot; then a piece
GIVE_HEAD = "<8sIBBII"
HINT_HEAD = "<B"  # the channel that the network has moved to
_HAIL = "<BBH"  # the whole frame, with the sender's id


def seal(siv: "Siv", kind: int, body: bytes) -> bytes:
    header = bytes((VERSION, kind))
    return header + siv.seal(header, body)


def unseal(siv: "Siv", frame: bytes, layout: str) -> tuple:
    """The head's fields, and then the rest of the body. Raises ValueError."""
    body = siv.open(frame[:_HEADER_BYTES], frame[_HEADER_BYTES:])
    size = calcsize(layout)
    if body is None or len(body) < size:
        raise ValueError("parcel")
    return unpack_from(layout, body) + (body[size:],)


def kind_of(frame: bytes) -> int:
    """0 for any frame that is no parcel."""
    return frame[1] if len(frame) > _HEADER_BYTES and frame[0] == VERSION else 0


def hail(node: int) -> bytes:
    """It is not sealed: it must leave at once, and a seal on a constant would prove nothing."""
    return pack(_HAIL, VERSION, HAIL, node)


def hailed_by(frame: bytes) -> int:
    if len(frame) != calcsize(_HAIL):
        raise ValueError("parcel")
    return unpack_from(_HAIL, frame)[2]
