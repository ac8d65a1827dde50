"""A voltage, such as a soil probe's, on a pin of ADC1."""

import machine

_SAMPLES = 8  # the ESP32's ADC is noisy
_CLIPPED_V = 3.1  # any higher voltage reads the same


def read(pin: int) -> list:
    adc = machine.ADC(machine.Pin(pin), atten=machine.ADC.ATTN_11DB)
    volts = sum(adc.read_uv() for _ in range(_SAMPLES)) / _SAMPLES / 1_000_000
    return [volts if volts < _CLIPPED_V else None]
