"""A node's chips and sensor, on the pins that its config names."""

import machine

from sunnode.hints import Callable


def i2c(config: dict) -> "machine.I2C | None":
    """None for pins that this chip lacks: the node flags the missing meter and goes on relaying."""
    try:
        scl, sda = machine.Pin(config["scl_pin"]), machine.Pin(config["sda_pin"])
        return machine.I2C(0, scl=scl, sda=sda, freq=400_000)
    except (OSError, ValueError):
        return None


def adc(config: dict) -> "machine.ADC | None":
    try:
        return machine.ADC(machine.Pin(config["adc_pin"]), atten=machine.ADC.ATTN_11DB)
    except (OSError, ValueError):
        return None


def sensor(config: dict) -> "Callable[[], dict | int]":
    from sunnode.board.sensors.suite import Suite

    return Suite(config, i2c(config)).read
