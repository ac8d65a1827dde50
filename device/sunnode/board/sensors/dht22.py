"""A DHT22 (AM2302) thermometer and hygrometer."""

import time

import dht
import machine

UNITS = {"temperature": "°C", "humidity": "%"}

_REST_MS = 2000  # asked again sooner, the chip does not answer

_values: dict = {}
_measured_ms = time.ticks_ms()


def read(pin: int) -> dict:
    global _measured_ms
    if not _values or not 0 <= time.ticks_diff(time.ticks_ms(), _measured_ms) < _REST_MS:
        chip = dht.DHT22(machine.Pin(pin))
        chip.measure()
        _measured_ms = time.ticks_ms()
        _values["temperature"] = chip.temperature()
        _values["humidity"] = chip.humidity()
    return _values
