"""A DHT22 (AM2302) thermometer and hygrometer. MicroPython's driver blocks for 268 ms."""

import time

import dht
import machine

from sunnode.board.sensors.driver import within

_REST_MS = 2000  # asked again sooner, the chip does not answer
_SIGN = 0x8000
_TWOS_COMPLEMENT = 0xC000  # as a sign and a size, this would be below -1,600 °C


class Dht22:
    def __init__(self) -> None:
        self._values: list = []
        self._measured_ms = time.ticks_ms()

    def read(self, pin: int) -> list:
        rested = not 0 <= time.ticks_diff(time.ticks_ms(), self._measured_ms) < _REST_MS
        if rested or not self._values:
            chip = dht.DHT22(machine.Pin(pin))
            chip.measure()
            self._measured_ms = time.ticks_ms()
            # Parts differ in how they send frost, and `chip.temperature` knows only one way.
            tenths = chip.buf[2] << 8 | chip.buf[3]  # type: ignore[attr-defined]
            if tenths >= _SIGN:
                tenths = tenths - 0x10000 if tenths >= _TWOS_COMPLEMENT else _SIGN - tenths
            self._values = [within(tenths / 10, -40, 80), within(chip.humidity(), 0, 100)]
        return self._values
