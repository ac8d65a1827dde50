"""A BME280, register by register. It finds its raw values by the datasheet's integer formulas."""

import errno
import struct
from bisect import bisect_left
from collections.abc import Callable

from sunrelay.emulator.world.parts import SUPPLY_V, Air

_TRIMMING, _H1, _CHIP_ID, _H2 = 0x88, 0xA1, 0xD0, 0xE1
_CTRL_HUM, _STATUS, _CTRL_MEAS, _DATA = 0xF2, 0xF3, 0xF4, 0xF7
_RESET, _RESET_WORD = 0xE0, 0xB6
_START_S = 0.002
_DIPPED_SHARE = 0.7  # of the true pressure
_SKIPPED = b"\x80\0\0\x80\0\0\x80\0"
_MEASURING = 8
_MEASURING_A = 0.0007

# Those of T and P are the worked example's in the datasheet of the BMP280, which has the same.
TRIM_T = (27504, 26435, -1000)
TRIM_P = (36477, -10685, 3024, 2855, 140, -7, 15500, -14600, 6000)
TRIM_H = (75, 362, 3, 313, 50, 30)


def fine_temperature(raw: int) -> int:
    """In 5120ths of a degree."""
    t1, t2, t3 = TRIM_T
    return (((raw >> 3) - 2 * t1) * t2 >> 11) + ((((raw >> 4) - t1) ** 2 >> 12) * t3 >> 14)


def pascals(raw: int, fine: int) -> float:
    p1, p2, p3, p4, p5, p6, p7, p8, p9 = TRIM_P
    t = fine - 128_000
    offset = t * t * p6 + (t * p5 << 17) + (p4 << 35)
    span = ((1 << 47) + (t * t * p3 >> 8) + (t * p2 << 12)) * p1 >> 33
    p = ((1_048_576 - raw << 31) - offset) * 3125 // span
    return ((p + (p9 * (p >> 13) ** 2 >> 25) + (p8 * p >> 19) >> 8) + (p7 << 4)) / 256


def percent(raw: int, fine: int, trim: tuple[int, ...]) -> float:
    h1, h2, h3, h4, h5, h6 = trim
    t = fine - 76_800
    gain = (((t * h6 >> 10) * ((t * h3 >> 11) + 32_768) >> 10) + 2_097_152) * h2 + 8192 >> 14
    h = ((raw << 14) - (h4 << 20) - h5 * t + 16_384 >> 15) * gain
    return (h - (((h >> 15) ** 2 >> 7) * h1 >> 4) >> 12) / 1024


class Bme280:
    """Until a conversion ends, the data registers hold the one before.

    It is `dipped` after a dip in its supply, which its first start may have been, until it is told
    to reset. While it is `damp`, its raw temperature is 0.
    """

    def __init__(
        self, air: Air, hpa: Callable[[float], float], trim_h: tuple[int, ...] = TRIM_H
    ) -> None:
        self._air, self._hpa, self._trim_h = air, hpa, trim_h
        self.spent_j = self._started_s = 0.0
        self.dipped, self.damp = True, False
        self.registers = registers = bytearray(256)
        h1, h2, h3, h4, h5, h6 = trim_h
        struct.pack_into("<HhhH8h", registers, _TRIMMING, *TRIM_T, *TRIM_P)
        nibbles = h4 & 15 | (h5 & 15) << 4
        struct.pack_into("<hBbBbb", registers, _H2, h2, h3, h4 >> 4, nibbles, h5 >> 4, h6)
        registers[_H1], registers[_CHIP_ID] = h1, 0x60
        self.reset()

    def reset(self) -> None:
        self.registers[_CTRL_HUM : _DATA + 8] = bytes(5) + _SKIPPED
        self._ready_s: float | None = None

    def write(self, time_s: float, data: bytes) -> None:
        """Pairs of a register and its value: writes do not step on by themselves."""
        self._catch_up(time_s)
        for register, value in zip(data[::2], data[1::2], strict=False):
            if (register, value) == (_RESET, _RESET_WORD):
                self.reset()
                self.dipped, self._started_s = False, time_s + _START_S
            if register in (_CTRL_HUM, _CTRL_MEAS):
                self.registers[register] = value
            if register == _CTRL_MEAS and value & 3:
                settings = (value >> 2 & 7, value >> 5, self.registers[_CTRL_HUM] & 7)
                self._samples = [setting and 1 << min(setting, 5) - 1 for setting in settings]
                duration_s = (1.25 + 2.3 * sum(self._samples) + 2 * 0.575) / 1000
                self._ready_s = time_s + duration_s
                self.spent_j += duration_s * _MEASURING_A * SUPPLY_V
                self.registers[_STATUS] = _MEASURING

    def read(self, time_s: float, register: int | None, size: int) -> bytes:
        self._catch_up(time_s)
        return bytes(self.registers[register or 0 :][:size])

    def _catch_up(self, time_s: float) -> None:
        if time_s < self._started_s:
            raise OSError(errno.ENODEV, "ENODEV")
        if self._ready_s is None or time_s < self._ready_s:
            return
        raw_p, raw_t, raw_h = self.convert(time_s)
        fresh = (raw_p << 4).to_bytes(3), (raw_t << 4).to_bytes(3), raw_h.to_bytes(2)
        skipped = _SKIPPED[:3], _SKIPPED[3:6], _SKIPPED[6:]
        pieces = zip(self._samples, fresh, skipped, strict=True)
        self.registers[_DATA : _DATA + 8] = b"".join(new if on else no for on, new, no in pieces)
        if self.registers[_CTRL_MEAS] & 3 != 3:  # forced, so it goes back to sleep
            self.registers[_CTRL_MEAS] &= ~3
            self.registers[_STATUS], self._ready_s = 0, None

    def convert(self, time_s: float) -> tuple[int, int, int]:
        """Raw pressure, temperature and humidity. Single samples have 16 bits."""
        (celsius, humidity), pa = self._air(time_s), 100 * self._hpa(time_s)
        pa *= _DIPPED_SHARE if self.dipped else 1
        steps = range(0, 0xFFFF0, 16)
        raw_t = 16 * bisect_left(steps, celsius * 5120, key=fine_temperature)
        fine = fine_temperature(raw_t)
        raw_p = 16 * bisect_left(steps, -pa, key=lambda raw: -pascals(raw, fine))
        raw_h = bisect_left(range(0xFFFF), humidity, key=lambda h: percent(h, fine, self._trim_h))
        return raw_p, 0 if self.damp else raw_t, raw_h
