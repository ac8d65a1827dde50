"""Frames of version 2: the header in clear, then the body sealed by AES-SIV under that header."""

from binascii import unhexlify

from sunnode.hints import Callable
from sunnode.wire.envelope import HEADER_BYTES, MOST_BYTES, Endpoint
from sunnode.wire.hmac import hmac_with
from sunnode.wire.siv import BLOCK_BYTES, Siv

VERSION = 2
_BODY_AT = HEADER_BYTES + BLOCK_BYTES


def frame_key(network_key: bytes) -> bytes:
    """No version 1 frame starts as this label does, so no tag on the air gives any of it away."""
    return hmac_with(network_key)(b"sunrelay frame 2")


class EncryptingEndpoint(Endpoint):
    _version = VERSION
    body_bytes = MOST_BYTES - _BODY_AT

    def __init__(self, config: dict, entropy: bytes, aes: "Callable") -> None:
        super().__init__(config, entropy)
        self._siv = Siv(frame_key(unhexlify(config["key"])), aes)

    def _sealed(self, draft: memoryview, end: int) -> bytes:
        body = draft[HEADER_BYTES:end]
        tag = self._siv.tag(draft[:HEADER_BYTES], body)
        draft[_BODY_AT : end + BLOCK_BYTES] = self._siv.masked(tag, body)
        draft[HEADER_BYTES:_BODY_AT] = tag
        return bytes(draft[: end + BLOCK_BYTES])

    def _body(self, data: bytes) -> "memoryview | None":
        view = memoryview(data)
        body = self._siv.open(view[:HEADER_BYTES], view[HEADER_BYTES:])
        return None if body is None else memoryview(body)
