"""MicroPython's DHT drivers. They block, and take frost to be sent as a sign and a size."""

import world
from machine import Pin

_BLOCKS_MS = 268
_TRANSFER_MS = 4


class DHT22:
    def __init__(self, pin: Pin) -> None:
        self.pin = pin
        self.buf = bytearray(5)

    def measure(self) -> None:
        self.pin.init(Pin.OPEN_DRAIN)
        world.wait(_BLOCKS_MS)
        data = bytes.fromhex(world.call("dht", self.pin.id))
        world.wait(_TRANSFER_MS)
        self.buf[:] = data + bytes([sum(data) % 256])

    def temperature(self) -> float:
        sign, tenths = divmod(int.from_bytes(self.buf[2:4], "big"), 0x8000)
        return (-tenths if sign else tenths) / 10

    def humidity(self) -> float:
        return int.from_bytes(self.buf[:2], "big") / 10


class DHT11(DHT22):
    def temperature(self) -> float:
        return round(super().temperature())

    def humidity(self) -> float:
        return round(super().humidity())
