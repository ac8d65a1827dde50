"""A DS18B20. Read before its conversion ends, it gives the one before: at first, 85 °C."""

import world
from onewire import OneWire


class DS18X20:
    # One chip, however many drivers are made for it.
    _bits = 12
    _held_c = 85.0
    _ready_ms: "int | None" = None

    def __init__(self, bus: OneWire) -> None:
        self.scan = bus.scan

    def write_scratch(self, rom: bytes, scratch: bytes) -> None:
        DS18X20._bits = 9 + (scratch[2] >> 5 & 3)

    def convert_temp(self) -> None:
        DS18X20._ready_ms = world.now_ms + (750 >> 12 - self._bits)

    def read_temp(self, rom: bytes) -> float:
        if self._ready_ms is not None and world.now_ms >= self._ready_ms:
            steps_per_c = 1 << self._bits - 8
            DS18X20._held_c = round(world.call("air")[0] * steps_per_c) / steps_per_c
            DS18X20._ready_ms = None
        return self._held_c
