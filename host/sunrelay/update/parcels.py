"""The parcels that pass between the host and the gateway, through the broker."""

import struct
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from sunnode.wire import parcel


class Siv:
    """As the firmware's class of that name."""

    def __init__(self, key: bytes) -> None:
        self._cipher = AESSIV(key)

    def seal(self, header: bytes, plain: bytes) -> bytes:
        return self._cipher.encrypt(plain, [header])

    def open(self, header: bytes, sealed: bytes) -> bytes | None:
        try:
            return self._cipher.decrypt(sealed, [header])
        except (InvalidTag, ValueError):
            return None


class State(NamedTuple):
    """The gateway's answer to a HELLO."""

    nonce: int
    news: int  # the serial that it tells the tree of
    held: int  # the one that its cache is for
    newest: int  # it takes only a higher one
    time_s: int  # 0 while it has no time
    interval_ms: int  # between a node's visits
    stamps: bytes
    aim: bytes  # of the update, once it holds all of that


class Ask(NamedTuple):
    name: bytes
    offset: int
    tag: int
    pieces: int


class Courier:
    def __init__(self, key: bytes) -> None:
        self._siv = Siv(key)

    def _sealed(self, kind: int, body: bytes) -> bytes:
        return parcel.seal(self._siv, kind, body)  # type: ignore[arg-type]

    def hello(self, nonce: int, offer: int) -> bytes:
        return self._sealed(parcel.HELLO, struct.pack(parcel.HELLO_HEAD, nonce, offer))

    def give(self, ask: Ask, blob: bytes) -> list[bytes]:
        offsets = range(ask.offset, max(len(blob), ask.offset + 1), parcel.PIECE_BYTES)
        offsets = offsets[: min(ask.pieces, parcel.MOST_PIECES)]
        frames = []
        for more, at in zip(reversed(range(len(offsets))), offsets, strict=True):
            head = struct.pack(parcel.GIVE_HEAD, ask.name, at, ask.tag, more, len(blob), 0)
            frames.append(self._sealed(parcel.GIVE, head + blob[at : at + parcel.PIECE_BYTES]))
        return frames

    def hint(self, channel: int) -> bytes:
        return self._sealed(parcel.HINT, struct.pack(parcel.HINT_HEAD, channel))

    def read(self, frame: bytes) -> State | Ask | None:
        """None for anything else that is published on the topic."""
        kinds = {parcel.STATE: (State, parcel.STATE_HEAD), parcel.ASK: (Ask, parcel.ASK_HEAD)}
        try:
            kind, layout = kinds[parcel.kind_of(frame)]
            return kind(*parcel.unseal(self._siv, frame, layout)[:-1])  # type: ignore[arg-type]
        except (KeyError, ValueError):
            return None
