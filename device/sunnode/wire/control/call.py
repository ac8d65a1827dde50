"""CALL, from a child: the names of the blobs that it will ask for in its parent's next slot."""

from sunnode.wire.order import NAME_BYTES

KIND = 8
MOST_NAMES = 14


def write(names: "list[bytes]") -> bytes:
    return bytes((KIND,)) + b"".join(names[:MOST_NAMES])


def read(message: bytes) -> "list[bytes]":
    if len(message) % NAME_BYTES != 1:
        raise ValueError("control")
    return [message[at : at + NAME_BYTES] for at in range(1, len(message), NAME_BYTES)]
