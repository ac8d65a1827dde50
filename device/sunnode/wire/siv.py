"""AES-SIV (RFC 5297) with one header, from the ECB and CBC modes that every ESP32 build has.

The tag is a CMAC of header and text, and is also the counter's first value. So two messages get
the same keystream only if they are the same message, whatever becomes of a board's nonces.

The radio is on while this runs, and garbage costs a board more time than AES does. So the work is
done in one buffer, with one CBC object. Such an object cannot be given a new IV, but it can be led
to any. It computes E(input ^ last output), so its own last output, fed back, gives E(0); and
E(0) ^ D(iv) after that gives iv. Those two blocks, the *lead-in*, go before each message.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Bytes = bytes | bytearray | memoryview

BLOCK_BYTES = 16
_ECB = 1
_CBC = 2
_LEAD_BYTES = 32
_BUFFER_BYTES = 256  # holds the lead-in and a frame's body
_LAST_BYTE = 0xFF


def _doubled(block: int) -> int:
    """In the RFC's field of 2^128 elements."""
    carry = block >> 127
    return block << 1 ^ carry << 128 ^ carry * 0x87


class Siv:
    def __init__(self, key: bytes, aes: "Callable") -> None:
        """`key` has 32 bytes, and `aes` is like `cryptolib.aes`."""
        mac_key, zero = key[:BLOCK_BYTES], bytes(BLOCK_BYTES)
        self._chain = aes(mac_key, _CBC, zero)
        self._stream = aes(key[BLOCK_BYTES:], _ECB)
        self._buffer = memoryview(bytearray(_BUFFER_BYTES))
        self._counter = bytearray(BLOCK_BYTES)
        self._last = bytearray(blank := self._chain.encrypt(zero))
        self._zero = zero
        self._whole_mask = _doubled(int.from_bytes(blank, "big"))
        self._padded_mask = _doubled(self._whole_mask)
        self._to_zero = aes(mac_key, _CBC, blank).decrypt(zero)
        padded_mask = self._padded_mask.to_bytes(BLOCK_BYTES, "big")
        self._to_padded_mask = aes(mac_key, _CBC, blank).decrypt(padded_mask)
        self._start = _doubled(int.from_bytes(self._cmac(zero, 0), "big"))

    def seal(self, header: "Bytes", plain: "Bytes") -> bytes:
        """The tag, then the ciphertext."""
        tag = self.tag(header, plain)
        return bytes(tag) + self.masked(tag, plain)

    def open(self, header: "Bytes", sealed: "Bytes") -> "bytes | None":
        """None unless this key sealed it, with this header."""
        if len(sealed) < BLOCK_BYTES:
            return None
        tag = sealed[:BLOCK_BYTES]
        plain = self.masked(tag, sealed[BLOCK_BYTES:])
        return plain if self.tag(header, plain) == tag else None

    def tag(self, header: "Bytes", plain: "Bytes") -> bytearray:
        """The RFC's S2V. The next call overwrites it."""
        mask = self._start ^ int.from_bytes(self._cmac(header, 0), "big")
        size = len(plain)
        if size < BLOCK_BYTES:
            return self._cmac(bytes(plain) + b"\x80" + self._zero[size + 1 :], _doubled(mask))
        return self._cmac(plain, mask)

    def masked(self, tag: "Bytes", data: "Bytes") -> bytes:
        """CTR mode, which both encrypts and decrypts."""
        size, counter = len(data), self._counter
        counter[:] = tag
        counter[8] &= 0x7F
        counter[12] &= 0x7F
        blocks = self._room(size + -size % BLOCK_BYTES)
        for at in range(0, size, BLOCK_BYTES):
            blocks[at : at + BLOCK_BYTES] = counter
            digit = BLOCK_BYTES - 1
            while (value := counter[digit]) == _LAST_BYTE:
                counter[digit] = 0
                digit -= 1
            counter[digit] = value + 1
        self._stream.encrypt(blocks, blocks)
        stream = int.from_bytes(blocks[:size], "big")
        return (int.from_bytes(data, "big") ^ stream).to_bytes(size, "big")

    def _cmac(self, data: "Bytes", mask: int) -> bytearray:
        """Of the data with `mask` XORed into its last 16 bytes."""
        size, last = len(data), self._last
        padding = -size % BLOCK_BYTES if size else BLOCK_BYTES
        end = _LEAD_BYTES + size
        blocks = self._room(end + padding)
        blocks[:BLOCK_BYTES] = last
        if size < BLOCK_BYTES:  # as a header is; the chain then does the one XOR itself
            blocks[BLOCK_BYTES:_LEAD_BYTES] = self._to_padded_mask
            blocks[_LEAD_BYTES:] = self._zero
            blocks[_LEAD_BYTES:end] = data
            blocks[end] = 0x80
        else:
            blocks[BLOCK_BYTES:_LEAD_BYTES] = self._to_zero
            blocks[_LEAD_BYTES:end] = data
            tail = int.from_bytes(blocks[end - BLOCK_BYTES : end], "big") ^ mask
            tail = tail << 8 * padding ^ (self._padded_mask if padding else self._whole_mask)
            blocks[end - BLOCK_BYTES :] = tail.to_bytes(BLOCK_BYTES + padding, "big")
            if padding:
                blocks[end] ^= 0x80
        self._chain.encrypt(blocks, blocks)
        last[:] = blocks[-BLOCK_BYTES:]
        return last

    def _room(self, size: int) -> memoryview:
        return self._buffer[:size] if size <= _BUFFER_BYTES else memoryview(bytearray(size))
