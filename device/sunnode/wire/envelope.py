"""Sealing and opening frames. docs/protocol.md has the layouts.

A frame is a header, a body, and the first 8 bytes of an HMAC-SHA256 over both. The header's
session is drawn at boot and its counter rises with every frame, so the pair is never used
twice and serves as the nonce that an answer must *echo*. encrypted.py has version 2.
"""

from binascii import unhexlify
from collections import namedtuple
from struct import pack_into, unpack_from

from sunnode.keeping import kept
from sunnode.wire.hmac import hmac_with

VERSION = 1
MOST_BYTES = 250
_HEADER = "<BBHHII"  # version, kind, sender, receiver, session, counter
HEADER_BYTES = 14
TAG_BYTES = 8
_DIGEST_BYTES = 32
BODY_BYTES = MOST_BYTES - HEADER_BYTES - TAG_BYTES

GATEWAY = 0
EVERYONE = 0xFFFF

NEGOTIATES = 0x80  # added to the kind when the frame carries part of the negotiation

# Places in Endpoint.counts, and their names in an epoch record
FRAMES, RETRIES, CONTROL, MALFORMED, FORGED, REPLAYED, FOREIGN = range(7)
COUNTERS = ("frames", "retries", "control", "malformed", "forged", "replayed", "foreign")

_MOST_SEEN = 20

Frame = namedtuple("Frame", ("kind", "sender", "session", "counter", "body"))


def peek(data: bytes) -> Frame:
    """The parts of a version 1 frame, whoever it is for and whether or not its tag is right."""
    _, kind, sender, _, session, counter = unpack_from(_HEADER, data)
    return Frame(kind, sender, session, counter, data[HEADER_BYTES:-TAG_BYTES])


class Endpoint:
    """One board's end of the link: its identity, its key, and the frames waiting to leave."""

    keep = kept("session counter counts")

    _version = VERSION
    body_bytes = BODY_BYTES

    def __init__(self, config: dict, entropy: bytes) -> None:
        self.id = config["id"]
        self.session = (unpack_from("<I", entropy)[0] & 0x3FFFFFFF) or 1
        self.counter = 0
        self.outgoing: list = []  # (address, frame)
        self.counts = [0] * (FOREIGN + 1)
        self._draft = memoryview(bytearray(MOST_BYTES - TAG_BYTES + _DIGEST_BYTES))
        self._dice = self.session % 65536
        self._seen: dict = {}
        if "encrypt" in config:
            return  # such a board has no means to send in the clear
        self.digest = hmac_with(unhexlify(config["key"]))

    def end_epoch(self) -> "list[int]":
        counts, self.counts = self.counts, [0] * (FOREIGN + 1)
        return counts

    def random(self, below: int) -> int:
        """For spreading retries, not for secrets."""
        self._dice = (self._dice * 75 + 74) % 65537
        return self._dice % below

    def send(self, address: object, receiver: int, kind: int, *body: "bytes | memoryview") -> None:
        """The body may come in parts, which are joined here without garbage."""
        self.counter += 1
        draft, end = self._draft, HEADER_BYTES
        version = self._version
        pack_into(_HEADER, draft, 0, version, kind, self.id, receiver, self.session, self.counter)
        for part in body:
            draft[end : end + len(part)] = part
            end += len(part)
        assert end <= HEADER_BYTES + self.body_bytes
        self.outgoing.append((address, self._sealed(draft, end)))
        self.counts[FRAMES] += 1
        if kind & NEGOTIATES:
            self.counts[CONTROL] += 1

    def open(self, data: bytes) -> "Frame | None":
        """None for a frame that is counted instead. The body is a view, to spare the heap."""
        if not HEADER_BYTES + TAG_BYTES <= len(data) <= MOST_BYTES:
            fault = MALFORMED
        elif data[0] != self._version:
            fault = FOREIGN
        elif (body := self._body(data)) is None:
            fault = FORGED
        else:
            _, kind, sender, receiver, session, counter = unpack_from(_HEADER, data)
            if sender != self.id and (receiver == self.id or receiver == EVERYONE):
                return Frame(kind & ~NEGOTIATES, sender, session, counter, body)
            fault = REPLAYED  # genuine, but made for another node
        self.counts[fault] += 1
        return None

    def _sealed(self, draft: memoryview, end: int) -> bytes:
        """The frame whose header and body fill the draft up to `end`."""
        draft[end : end + _DIGEST_BYTES] = self.digest(draft[:end])
        return bytes(draft[: end + TAG_BYTES])

    def _body(self, data: bytes) -> "memoryview | None":
        """None unless the tag is right."""
        signed = memoryview(data)[:-TAG_BYTES]
        return signed[HEADER_BYTES:] if self.digest(signed).startswith(data[-TAG_BYTES:]) else None

    def repeats(self, frame: Frame) -> bool:
        """Spots, and counts, a repeat among the frames that cannot prove they are fresh."""
        session, counter = self._seen.get(frame.sender, (None, 0))
        if session == frame.session and frame.counter <= counter:
            self.counts[REPLAYED] += 1
            return True
        if session is None and len(self._seen) >= _MOST_SEEN:
            self._seen.popitem()
        self._seen[frame.sender] = (frame.session, frame.counter)
        return False

    def dispatch(self, handlers: dict, kind: int, *given: object) -> None:
        """Calls the kind's handler, which raises ValueError for a malformed frame or message."""
        try:
            if kind not in handlers:
                raise ValueError("kind")
            handlers[kind](*given)
        except ValueError:
            self.counts[MALFORMED] += 1
