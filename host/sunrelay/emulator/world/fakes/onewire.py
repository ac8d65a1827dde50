"""A 1-Wire bus with one DS18B20 on it; ds18x20.py is the chip."""

from machine import Pin


class OneWireError(Exception):
    pass


class OneWire:
    def __init__(self, pin: Pin) -> None:
        pin.init(Pin.OPEN_DRAIN, Pin.PULL_UP)

    def scan(self) -> list:
        return [bytearray(b"\x28\x01\x00\x00\x00\x00\x00\x29")]
