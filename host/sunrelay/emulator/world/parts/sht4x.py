"""An SHT4x. It has commands and no registers, and refuses a read unless an answer is ready."""

import errno

from sunrelay.emulator.world.parts import SUPPLY_V, Air

_SERIAL_NUMBER = 0x89
_DURATIONS_S = {0xFD: 0.0083, 0xF6: 0.0045, 0xE0: 0.0016, _SERIAL_NUMBER: 0.001}
_MEASURING_A = 0.0005


def _with_crc(word: int) -> bytes:
    """By long division, with the first byte inverted."""
    rest = (word ^ 0xFF00) << 8
    for bit in reversed(range(16)):
        if rest >> bit + 8:
            rest ^= 0x131 << bit
    return (word << 8 | rest).to_bytes(3)


class Sht4x:
    def __init__(self, air: Air) -> None:
        self._air = air
        self._answer = b""
        self._ready_s = 0.0
        self.spent_j = 0.0
        self.noise = 0  # bits of the answer that the wire flips

    def write(self, time_s: float, data: bytes) -> None:
        if time_s < self._ready_s or len(data) != 1 or data[0] not in _DURATIONS_S:
            raise OSError(errno.ENODEV, "ENODEV")
        celsius, humidity = self._air(time_s)
        shares = (
            (0.1, 0.2)
            if data[0] == _SERIAL_NUMBER
            else ((celsius + 45) / 175, (humidity + 6) / 125)
        )
        self._answer = b"".join(_with_crc(round(65535 * min(max(s, 0), 1))) for s in shares)
        self._ready_s = time_s + _DURATIONS_S[data[0]]
        self.spent_j += _DURATIONS_S[data[0]] * _MEASURING_A * SUPPLY_V

    def read(self, time_s: float, register: int | None, size: int) -> bytes:
        if register is not None:
            self.write(time_s, bytes([register]))
        if time_s < self._ready_s or not self._answer:
            raise OSError(errno.ENODEV, "ENODEV")
        answer, self._answer = self._answer, b""
        return (int.from_bytes(answer) ^ self.noise).to_bytes(6)[:size].ljust(size, b"\xff")
