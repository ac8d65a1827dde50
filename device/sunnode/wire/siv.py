"""AES-SIV (RFC 5297) with one header, from the ECB and CBC modes that every ESP32 build has.

The tag is a CMAC of header and text, and is also the counter's first value. So two messages get
the same keystream only if they are the same message, whatever becomes of a board's nonces.

Blocks are XORed as big integers: a loop over their bytes would take many times as long.
"""

from struct import pack_into, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

BLOCK_BYTES = 16
_ECB = 1
_CBC = 2
_LAST_TWO_BLOCKS_BYTES = 32


def _doubled(block: int) -> int:
    """In the RFC's field of 2^128 elements."""
    carry = block >> 127
    return block << 1 ^ carry << 128 ^ carry * 0x87


class Siv:
    def __init__(self, key: bytes, aes: "Callable") -> None:
        """`key` has 32 bytes, and `aes` is like `cryptolib.aes`."""
        self._aes = aes
        self._mac_key = key[:BLOCK_BYTES]
        self._zero = bytes(BLOCK_BYTES)
        self._stream = aes(key[BLOCK_BYTES:], _ECB)
        blank = aes(self._mac_key, _ECB).encrypt(self._zero)
        self._whole_mask = _doubled(int.from_bytes(blank, "big"))
        self._padded_mask = _doubled(self._whole_mask)
        self._start = _doubled(int.from_bytes(self._cmac(self._zero, 0), "big"))

    def seal(self, header: "bytes | memoryview", plain: "bytes | memoryview") -> bytes:
        """The tag, then the ciphertext."""
        tag = self._tag(header, plain)
        return tag + self._masked(tag, plain)

    def open(self, header: "bytes | memoryview", sealed: "bytes | memoryview") -> "bytes | None":
        """None unless this key sealed it, with this header."""
        if len(sealed) < BLOCK_BYTES:
            return None
        view = memoryview(sealed)
        tag = bytes(view[:BLOCK_BYTES])
        plain = self._masked(tag, view[BLOCK_BYTES:])
        return plain if self._tag(header, plain) == tag else None

    def _tag(self, header: "bytes | memoryview", plain: "bytes | memoryview") -> bytes:
        """The RFC's S2V."""
        mask = self._start ^ int.from_bytes(self._cmac(header, 0), "big")
        if len(plain) < BLOCK_BYTES:
            mask = _doubled(mask)
            plain = bytes(plain) + b"\x80" + self._zero[len(plain) + 1 :]
        return self._cmac(plain, mask)

    def _cmac(self, data: "bytes | memoryview", mask: int) -> bytes:
        """Of the data with `mask` XORed into its end. Only the last two blocks are copied."""
        chain = self._aes(self._mac_key, _CBC, self._zero)
        size = len(data)
        padding = -size % BLOCK_BYTES if size else BLOCK_BYTES
        head = size + padding - _LAST_TWO_BLOCKS_BYTES
        if head > 0:
            data = memoryview(data)
            chain.encrypt(data[:head])
            data = data[head:]
        end = int.from_bytes(data, "big") ^ mask
        if padding:
            end = (end << 1 | 1) << 8 * padding - 1 ^ self._padded_mask
        else:
            end ^= self._whole_mask
        return chain.encrypt(end.to_bytes(len(data) + padding, "big"))[-BLOCK_BYTES:]

    def _masked(self, tag: bytes, data: "bytes | memoryview") -> bytes:
        """CTR mode. The counter is kept in halves, since an integer of 31 bits is garbage."""
        size = len(data)
        blocks = bytearray(tag * ((size + BLOCK_BYTES - 1) // BLOCK_BYTES))
        high, low = unpack_from(">HH", tag, 12)
        for at in range(0, size, BLOCK_BYTES):
            blocks[at + 8] &= 0x7F
            pack_into(">HH", blocks, at + 12, (high & 0x7FFF) + (low >> 16), low & 0xFFFF)
            low += 1
        self._stream.encrypt(blocks, blocks)
        stream = int.from_bytes(memoryview(blocks)[:size], "big")
        return (int.from_bytes(data, "big") ^ stream).to_bytes(size, "big")
