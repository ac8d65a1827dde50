"""Sealing and opening frames. docs/protocol.md has the layouts.

A frame is a header, a body, and the first 8 bytes of an HMAC-SHA256 over both. The header's
session is drawn at boot and its counter rises with every frame, so the pair is never used
twice and serves as the nonce that an answer must echo.
"""

from binascii import unhexlify
from hashlib import sha256
from struct import pack, unpack_from

VERSION = 1
MOST_BYTES = 250
HEADER = "<BBHHII"  # version, kind, sender, receiver, session, counter
HEADER_BYTES = 14
TAG_BYTES = 8
BODY_BYTES = MOST_BYTES - HEADER_BYTES - TAG_BYTES

GATEWAY = 0
EVERYONE = 0xFFFF

PROBE = 1  # "are you there?"
BEACON = 2  # a route on offer; also the answer to a probe, and to an UP that proves nothing
UP = 3  # child to parent: notes and items
DOWN = 4  # parent to child: acknowledgement, time, route and notes
NEGOTIATES = 0x80  # added to the kind when a note in the frame belongs to the negotiation

# An echo is the session and counter of the frame that is being answered.
BEACON_HEAD = "<IIIH"  # echo, Unix seconds, milliseconds; then a route
BEACON_BYTES = 14
UP_HEAD = "<IIBHIH"  # echo, flags, subtree size, oldest position kept, offset of the items
UP_BYTES = 17
UP_FLAGS_AT = 8
DOWN_HEAD = "<IIIHBHII"  # echo, seconds, milliseconds, pushed, slot, received, safe
DOWN_BYTES = 25

# Flags of an UP
NAMED = 1  # the sender's name follows, so that an mqtt parent can find its inbox
LEAVING = 2
ACK_ONLY = 4  # acknowledges a pushed DOWN, and wants no answer

POSITION_MASK = 0x3FFFFFFF  # stream positions wrap within a small integer

# The kinds of note. The first four are the negotiation's.
OFFER = 1
GRANT = 2
REPORT = 3
VERDICT = 4
RESEND = 5
RESEND_NOTE = "<BHII"  # kind, node, first and last journal entry

# Places in Link.counts, and their names in an epoch record
FRAMES, RETRIES, CONTROL, MALFORMED, FORGED, REPLAYED, FOREIGN = range(7)
COUNTERS = ("frames", "retries", "control", "malformed", "forged", "replayed", "foreign")


def split_notes(body: bytes, at: int) -> "tuple[list[bytes], int]":
    """The length-prefixed notes from `at` up to a zero byte, and the offset after it."""
    notes = []
    while at < len(body) and body[at]:
        notes.append(body[at + 1 : at + 1 + body[at]])
        at += 1 + body[at]
    if at >= len(body):
        raise ValueError("notes")
    return notes, at + 1


class Link:
    """One board's end of the link: its identity, its key, and the frames waiting to leave."""

    def __init__(self, config: dict, entropy: bytes) -> None:
        self.id = config["id"]
        self.session = (unpack_from("<I", entropy)[0] & 0x3FFFFFFF) or 1
        self.counter = 0
        self.outbox: list = []
        self.counts = [0] * len(COUNTERS)
        key = unhexlify(config["key"]) + bytes(32)
        self._inner = bytes(byte ^ 0x36 for byte in key)
        self._outer = bytes(byte ^ 0x5C for byte in key)
        self._dice = self.session % 65536
        self._seen: dict = {}

    def random(self, below: int) -> int:
        """For spreading retries, not for secrets."""
        self._dice = (self._dice * 75 + 74) % 65537
        return self._dice % below

    def tag(self, data: bytes) -> bytes:
        return sha256(self._outer + sha256(self._inner + data).digest()).digest()[:TAG_BYTES]

    def send(self, address: object, receiver: int, kind: int, body: bytes) -> None:
        self.counter += 1
        data = pack(HEADER, VERSION, kind, self.id, receiver, self.session, self.counter) + body
        self.outbox.append((address, data + self.tag(data)))
        self.counts[FRAMES] += 1
        if kind & NEGOTIATES:
            self.counts[CONTROL] += 1

    def open(self, frame: bytes) -> "tuple[int, int, int, int, bytes] | None":
        """(kind, sender, session, counter, body), or None for a frame that is counted instead."""
        if not HEADER_BYTES + TAG_BYTES <= len(frame) <= MOST_BYTES:
            fault = MALFORMED
        elif frame[0] != VERSION:
            fault = FOREIGN
        elif self.tag(frame[:-TAG_BYTES]) != frame[-TAG_BYTES:]:
            fault = FORGED
        else:
            _, kind, sender, receiver, session, counter = unpack_from(HEADER, frame)
            if sender != self.id and (receiver == self.id or receiver == EVERYONE):
                return kind & ~NEGOTIATES, sender, session, counter, frame[HEADER_BYTES:-TAG_BYTES]
            fault = REPLAYED  # genuine, but made for another node
        self.counts[fault] += 1
        return None

    def repeats(self, sender: int, session: int, counter: int) -> bool:
        """Spots, and counts, a repeat among the frames that cannot prove they are fresh."""
        last = self._seen.get(sender)
        if last and last[0] == session and counter <= last[1]:
            self.counts[REPLAYED] += 1
            return True
        if not last and len(self._seen) >= 48:
            self._seen.popitem()
        self._seen[sender] = (session, counter)
        return False
