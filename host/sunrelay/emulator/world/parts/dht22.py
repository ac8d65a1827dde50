"""A DHT22, which does not answer within two seconds of its last measurement or of power-on."""

import struct

from sunrelay.emulator.world.parts import SUPPLY_V, Air

_ETIMEDOUT = 116  # the ESP32's number
_REST_S = 1.95  # a little short of the datasheet's, which a board's fast clock could not tell
_MEASURING_J = 0.0015 * SUPPLY_V * 0.27


class Dht22:
    def __init__(self, air: Air, twos_complement: bool) -> None:
        self._air = air
        self.twos_complement = twos_complement  # for frost; the datasheet has a sign and a size
        self._measured_s = -_REST_S
        self.spent_j = 0.0

    def measure(self, time_s: float, powered_s: float) -> str:
        """Its four bytes of data, in hex."""
        if min(time_s - self._measured_s, powered_s) < _REST_S:
            raise OSError(_ETIMEDOUT, "ETIMEDOUT")
        self._measured_s = time_s
        self.spent_j += _MEASURING_J
        celsius, humidity = self._air(time_s)
        tenths = round(10 * celsius)
        if tenths < 0:
            tenths = tenths & 0xFFFF if self.twos_complement else 0x8000 - tenths
        return struct.pack(">HH", round(10 * humidity), tenths).hex()
