"""Runs on the board, after firmware.py: the measurements behind `doctor`."""

import gc
import os
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware import config, new_broker, spare_topic, wait


def room() -> dict:
    """Builds the firmware as a boot would, but does not run it, and lets it write nothing."""
    import esp32

    gc.collect()
    before = gc.mem_alloc()
    loop = built = None
    try:
        from sunnode.board import boot

        if hasattr(boot, "load"):
            loop = boot.load(sys.path[0], None, "", _NoFlash())
        else:  # release 0.1.0 cannot be built without being run
            __import__("sunnode.node" if config["id"] else "sunnode.gateway")
        gc.collect()
        built = gc.mem_alloc() - before
    except MemoryError:
        pass
    began_us = time.ticks_us()
    gc.collect()
    collection_ms = time.ticks_diff(time.ticks_us(), began_us) / 1000
    heaps = esp32.idf_heap_info(esp32.HEAP_DATA)  # each: total, free, largest free, least free
    idf_free = sum(heap[1] for heap in heaps)
    # MicroPython counts as free the block into which its heap would grow.
    free = gc.mem_free() - max(heap[2] for heap in heaps)
    disk = os.statvfs(".")
    sys.modules.pop("sunnode.board.roles", None)
    if loop:
        delattr(sys.modules["sunnode.board"], "roles")
    sizes = {"live": built, "free": free, "idf": idf_free, "flash": disk[0] * disk[3]}
    return sizes | {"collection_ms": collection_ms}


class _NoFlash:
    def names(self, *_: object) -> list:
        raise OSError

    read = append = replace = remove = names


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


def read_divider() -> "float | None":
    from sunnode.board import wiring

    adc = wiring.adc(config)
    if not adc:
        return None
    return sum(adc.read_uv() for _ in range(8)) / 8_000_000 * config["divider"]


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
