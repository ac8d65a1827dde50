"""A voltage, such as a soil probe's, on a pin of ADC1."""

import machine

from sunnode.ports import ADC_CEILING

_SAMPLES = 8  # the ESP32's ADC is noisy


def read(pin: int) -> list:
    adc = machine.ADC(machine.Pin(pin), atten=machine.ADC.ATTN_11DB)
    total_uv = 0
    for _ in range(_SAMPLES):
        total_uv += adc.read_uv()
        if adc.read_u16() > ADC_CEILING:
            return [None]
    return [total_uv / _SAMPLES / 1_000_000]
