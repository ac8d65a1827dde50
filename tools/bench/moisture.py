"""A capacitive soil probe: the sensor file that heap.py gives its relay."""

import machine

UNITS = {"moisture": "%"}


def read(pin: int) -> dict:
    volts = machine.ADC(machine.Pin(pin), atten=machine.ADC.ATTN_11DB).read_uv() / 1e6
    return {"moisture": 100 * (2.4 - volts) / 1.4}
