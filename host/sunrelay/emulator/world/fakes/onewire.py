"""MicroPython's 1-Wire bus. The processor times each bit itself, so every transfer blocks."""

import world
from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SEARCH_MS = 20  # for each address: 200 bits of 70 us, and the Python between them


class OneWireError(Exception):
    pass


class OneWire:
    def __init__(self, pin: Pin) -> None:
        self.pin = pin
        pin.init(Pin.OPEN_DRAIN, Pin.PULL_UP)

    def transfer(self, duration_ms: int, action: str, *args: str) -> "Any":
        """Only the fakes have this."""
        world.wait(duration_ms)
        return world.call("wire", self.pin.id, action, *args)

    def scan(self) -> list:
        found = self.transfer(1, "scan")
        world.wait(_SEARCH_MS * len(found))
        return [bytearray(bytes.fromhex(rom)) for rom in found]
