"""DS18B20s on one wire."""

import struct
from collections.abc import Iterable
from random import Random

from sunrelay.emulator.world.parts import SUPPLY_V, Air

_POWER_ON = 85 * 16
_TWELVE_BITS = 0x7F
_CONVERTING_A = 0.0015
_MISSED_SCANS = 0.05  # on a wire of several


class Probe:
    """Read before its conversion ends, it gives the one before: at first, 85 °C."""

    def __init__(self, air: Air, offset_c: float, slow: bool) -> None:
        self.air, self.offset_c = air, offset_c
        self.slow = slow  # it takes 750 ms whatever its resolution
        self.reset()

    def reset(self) -> None:
        self.settings = bytes([75, 70, _TWELVE_BITS])
        self._sixteenths = _POWER_ON
        self._ready_s: float | None = None

    def _spare_bits(self) -> int:
        return 3 - (self.settings[2] >> 5 & 3)

    def convert(self, time_s: float) -> float:
        """Returns how long it will take."""
        self.scratchpad(time_s)
        duration_s = 0.75 if self.slow else 0.75 / 2 ** self._spare_bits()
        self._ready_s = time_s + duration_s
        return duration_s

    def scratchpad(self, time_s: float) -> bytes:
        """Without its CRC."""
        if self._ready_s is not None and time_s >= self._ready_s:
            step = 1 << self._spare_bits()
            self._sixteenths = round((self.air(time_s)[0] + self.offset_c) * 16 / step) * step
            self._ready_s = None
        return struct.pack("<h3s3B", self._sixteenths, self.settings, 0xFF, 0x0C, 0x10)


class Wire:
    """Addresses and data are in hex. Each probe is a degree cooler than the one before."""

    def __init__(self, addresses: Iterable[str], air: Air, rng: Random) -> None:
        self.probes = {rom: Probe(air, -at, rng.random() < 0.5) for at, rom in enumerate(addresses)}
        self.random = rng.random
        self.shorted = False  # to ground
        self.spent_j = 0.0

    def reset(self) -> None:
        for probe in self.probes.values():
            probe.reset()

    def scan(self, time_s: float) -> list[str]:
        """In the order of a search, which goes by the lowest bit first."""
        alone = len(self.probes) == 1
        found = [rom for rom in self.probes if alone or self.random() >= _MISSED_SCANS]
        return sorted(found, key=lambda rom: [f"{byte:08b}"[::-1] for byte in bytes.fromhex(rom)])

    def convert(self, time_s: float) -> bool:
        """Returns whether anything is there."""
        for probe in self.probes.values():
            self.spent_j += probe.convert(time_s) * _CONVERTING_A * SUPPLY_V
        return bool(self.probes) or self.shorted

    def configure(self, time_s: float, rom: str, settings: str) -> None:
        if rom in self.probes:
            self.probes[rom].settings = bytes.fromhex(settings)

    def read(self, time_s: float, rom: str) -> str | None:
        """None for a wrong CRC, which is what a probe that is not there gives."""
        if self.shorted:
            return bytes(8).hex()
        return self.probes[rom].scratchpad(time_s).hex() if rom in self.probes else None
