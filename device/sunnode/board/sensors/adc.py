"""A voltage of 0.15 to 2.45 V, such as a soil probe's. Use a pin of ADC1: 32 to 39 on an ESP32."""

import machine

UNITS = {"voltage": "V"}

_SAMPLES = 8  # the ESP32's ADC is noisy


def read(pin: int) -> dict:
    adc = machine.ADC(machine.Pin(pin), atten=machine.ADC.ATTN_11DB)
    return {"voltage": sum(adc.read_uv() for _ in range(_SAMPLES)) / _SAMPLES / 1_000_000}
