"""HMAC-SHA256, which MicroPython does not ship."""

from hashlib import sha256

from sunnode.hints import Callable

_BLOCK_BYTES = 64


def hmac_with(key: bytes) -> "Callable[[bytes | memoryview], bytes]":
    """For a key of at most 64 bytes."""
    key += bytes(_BLOCK_BYTES - len(key))
    inner_pad = bytes(byte ^ 0x36 for byte in key)
    outer_pad = bytes(byte ^ 0x5C for byte in key)

    def hmac(data: "bytes | memoryview") -> bytes:
        inner, outer = sha256(inner_pad), sha256(outer_pad)
        inner.update(data)
        outer.update(inner.digest())
        return outer.digest()

    return hmac
