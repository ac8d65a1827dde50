"""A board's AES: the stand-in for `cryptolib.aes`, and what encrypting a frame takes."""

from functools import lru_cache

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from sunnode.wire import encrypted, envelope
from sunrelay.emulator.world.physics import Work

_ECB, _CBC = 1, 2
_BLOCK_BYTES = 16
_KEY_BYTES = (16, 32)

# From `work.py --versions`: what sealing or opening takes beyond a version 1 frame
_FRAME = Work(0.41, 150)
_BYTE_MS, _BYTE_GARBAGE = 0.0031, 3.8
_NOTHING = Work(0.0)

Buffer = bytes | bytearray | memoryview


class aes:
    """As strict as a stock ESP32's: no CTR, whole blocks only, and one direction an object."""

    def __init__(self, key: Buffer, mode: int, iv: Buffer | None = None, /) -> None:
        if mode not in (_ECB, _CBC):
            raise ValueError("mode")
        if len(key) not in _KEY_BYTES:
            raise ValueError("key")
        if (mode == _CBC) if iv is None else (len(iv) != _BLOCK_BYTES):
            raise ValueError("IV")
        self._cipher = _cipher(bytes(key), bytes(iv) if iv and mode == _CBC else None)
        self._context: CipherContext | None = None
        self._encrypts = False

    def encrypt(self, data: Buffer, out: bytearray | memoryview | None = None, /) -> Buffer:
        return self._process(data, out, True)

    def decrypt(self, data: Buffer, out: bytearray | memoryview | None = None, /) -> Buffer:
        return self._process(data, out, False)

    def _process(self, data: Buffer, out: bytearray | memoryview | None, encrypts: bool) -> Buffer:
        if len(data) % _BLOCK_BYTES:
            raise ValueError("blksize % 16")
        if out is not None and len(out) < len(data):
            raise ValueError("output too small")
        if self._context is None:
            self._context = self._cipher.encryptor() if encrypts else self._cipher.decryptor()
            self._encrypts = encrypts
        elif encrypts != self._encrypts:
            raise ValueError("can't encrypt & decrypt")
        result = self._context.update(data)
        if out is None:
            return result
        out[: len(result)] = result
        return out


@lru_cache(maxsize=64)
def _cipher(key: bytes, iv: bytes | None) -> Cipher:
    return Cipher(algorithms.AES(key), modes.CBC(iv) if iv else modes.ECB())


def work(frame: bytes) -> Work:
    """What sending or receiving it takes on top of a version 1 frame."""
    if not frame or frame[0] != encrypted.VERSION:
        return _NOTHING
    size = max(0, len(frame) - envelope.HEADER_BYTES - _BLOCK_BYTES)
    return Work(_FRAME.ms + _BYTE_MS * size, _FRAME.garbage + int(_BYTE_GARBAGE * size))


def plain_body(frame: bytes, key: bytes | str) -> bytes:
    """Of either version, given the network key or its hex. Empty if that is not the frame's."""
    if frame[0] != encrypted.VERSION:
        return envelope.peek(frame).body
    try:
        return _opener(key).decrypt(
            frame[envelope.HEADER_BYTES :], [frame[: envelope.HEADER_BYTES]]
        )
    except InvalidTag:
        return b""


@lru_cache(maxsize=8)
def _opener(key: bytes | str) -> AESSIV:
    return AESSIV(encrypted.frame_key(bytes.fromhex(key) if isinstance(key, str) else key))
