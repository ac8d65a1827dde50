"""MicroPython's DS18B20 driver."""

import struct

from onewire import OneWire, OneWireError

# A reset takes 1 ms, and a byte 0.6.
_CONVERT_MS, _WRITE_MS, _READ_MS = 3, 9, 13


class DS18X20:
    def __init__(self, bus: OneWire) -> None:
        self.ow = bus
        self.scan = bus.scan
        self.buf = bytearray(9)

    def convert_temp(self) -> None:
        if not self.ow.transfer(_CONVERT_MS, "convert"):
            raise OneWireError

    def write_scratch(self, rom: bytes, settings: bytes) -> None:
        self.ow.transfer(_WRITE_MS, "configure", rom.hex(), settings.hex())

    def read_scratch(self, rom: bytes) -> bytearray:
        data = self.ow.transfer(_READ_MS, "read", rom.hex())
        self.buf[:8] = bytes.fromhex(data or "ff" * 8)
        if not data:
            raise Exception("CRC error")
        return self.buf

    def read_temp(self, rom: bytes) -> float:
        return struct.unpack_from("<h", self.read_scratch(rom))[0] / 16
