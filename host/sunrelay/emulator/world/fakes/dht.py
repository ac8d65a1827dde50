"""A DHT22 or DHT11, which does not answer within two seconds of its last measurement."""

import world
from machine import Pin

_ETIMEDOUT = 116
_REST_MS = 2000
_TRANSFER_MS = 23


class DHT22:
    _rested_ms = 0  # one chip, however many drivers are made for it
    _digits = 1

    def __init__(self, pin: Pin) -> None:
        pin.init(Pin.OPEN_DRAIN)
        self._air = (0.0, 0.0)

    def measure(self) -> None:
        if world.now_ms < DHT22._rested_ms:
            raise OSError(_ETIMEDOUT)
        world.wait(_TRANSFER_MS)
        DHT22._rested_ms = world.now_ms + _REST_MS
        self._air = world.call("air")

    def temperature(self) -> float:
        return round(self._air[0], self._digits)

    def humidity(self) -> float:
        return round(self._air[1], self._digits)


class DHT11(DHT22):
    _digits = 0
