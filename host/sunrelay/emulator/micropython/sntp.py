"""Answers a board's NTP request."""

import struct

_YEAR_1970_S = 2_208_988_800
_VERSION_4_SERVER = 0x24
_STRATUM = 2


def answer(request: bytes, unix_s: float) -> bytes:
    stamp = struct.pack("!II", (int(unix_s) + _YEAR_1970_S) % 2**32, int(unix_s % 1 * 2**32))
    return bytes([_VERSION_4_SERVER, _STRATUM]) + bytes(14) + stamp + request[40:48] + stamp * 2
