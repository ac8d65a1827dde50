"""Runs on the board, after firmware.py: the measurements behind `doctor`."""

import os
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware import config, new_broker, spare_topic, wait


def survey() -> dict:
    names, disk = os.listdir(), os.statvfs(".")
    has_loader = "main.py" in names
    if has_loader:
        with open("main.py", "rb") as file:
            has_loader = b"Sunrelay's loader" in file.read(64)
    return {"has_loader": has_loader, "on_trial": "trial" in names, "flash": disk[0] * disk[3]}


def last_crash() -> "str | None":
    if "crash.txt" not in os.listdir():
        return None
    with open("crash.txt") as file:
        return file.read()


def scan_i2c() -> "list | None":
    from sunnode.board import wiring

    bus = wiring.i2c(config)
    return bus.scan() if bus else None


def read_meter(address: int, kind: str) -> "list | None":
    """The mean volts and amperes of a few readings."""
    from sunnode.board import wiring

    if kind == "ina226":
        from sunnode.energy.ina226 import INA226 as Chip
    else:
        from sunnode.energy.ina219 import INA219 as Chip  # type: ignore[assignment]

    chip = Chip(wiring.i2c(config), address, config["shunt_ohm"])
    try:
        readings = [chip.read() for _ in range(8)]
        return None if chip.frozen() else [sum(column) / 8 for column in zip(*readings)]  # noqa: B905
    except OSError:
        return None


def read_divider() -> "list | None":
    """A few readings of the pin in microvolts, and a raw one."""
    from sunnode.board import wiring

    adc = wiring.adc(config)
    return [[adc.read_uv() for _ in range(8)], adc.read_u16()] if adc else None


def try_broker() -> "list | None":
    """None if a message made it there and back. Otherwise the error's type and arguments."""
    broker = new_broker()
    if broker.connect([spare_topic()]) and broker.publish(spare_topic(), b"doctor", False, 1):
        started = time.ticks_ms()
        while broker.stream.line and not broker.inbox:
            if time.ticks_diff(time.ticks_ms(), started) > 10_000:
                break
            wait(100, broker.stream.line)
            broker.poll()
    broker.disconnect()
    if broker.inbox:
        return None
    error = broker.error
    return [type(error).__name__, [str(part) for part in error.args]] if error else ["lost", []]
