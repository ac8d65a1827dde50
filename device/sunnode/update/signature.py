"""The owner's signature: RSASSA-PKCS1-v1_5 with SHA-256 (RFC 8017), under a key of 2,048 bits.

The whole padded message is built and compared, so there is no padding to parse.
"""

from sunnode.hints import Callable

EXPONENT = 65537
_SHA256_INFO = b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20"


def is_signed(
    digest: bytes, signature: bytes, modulus: bytes, power: "Callable[[int, int, int], int]"
) -> bool:
    tail = b"\0" + _SHA256_INFO + digest
    padded = b"\0\1" + b"\xff" * (len(modulus) - len(tail) - 2) + tail
    number, limit = int.from_bytes(signature, "big"), int.from_bytes(modulus, "big")
    if len(signature) != len(modulus) or number >= limit:
        return False
    return power(number, EXPONENT, limit) == int.from_bytes(padded, "big")
