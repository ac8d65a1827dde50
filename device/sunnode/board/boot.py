"""Reads the config, builds the firmware that it describes, and runs that."""

import gc
import sys
import time

import machine
import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sunnode.board.roles import Steps


def read_config(folder: str) -> dict:
    from sunnode.config import load

    with open(folder + "/config.json") as file:
        config = load(file.read())
    # Its checks are not needed again, and the heap that they take is.
    del sys.modules["sunnode.config"]
    delattr(sys.modules["sunnode"], "config")
    with open(folder + "/built") as file:  # kept apart, so that an unchanged config stays so
        config["built_s"] = int(file.read())
    config["folder"] = folder
    return config


def take_cause(crash: str) -> str:
    """In a boot loop, it first sleeps."""
    from sunnode.board.resets import judge

    rtc = machine.RTC()
    cause, mark, rest_ms = judge(machine.reset_cause(), rtc.memory(), time.time(), crash)
    if mark:
        rtc.memory(mark)
    if rest_ms:
        machine.deepsleep(rest_ms)
    del sys.modules["sunnode.board.resets"]  # for the heap that it takes
    delattr(sys.modules["sunnode.board"], "resets")
    return cause


def load(
    folder: str, watchdog: "machine.WDT | None", crash: str, flash: "Any" = None, cause: str = ""
) -> "Steps":
    """`doctor` calls this too, with no watchdog and a flash that keeps nothing."""
    # This leaves the radio off, but takes Wi-Fi's memory before Python's heap grows into it.
    network.WLAN(network.WLAN.IF_STA).active(False)  # a soft reset leaves it as it was
    # Collecting often while the code loads packs it tightly, and leaves room for the outbox.
    # After a deep sleep that would be two thirds of the time awake, and the heap is soon given up.
    gc.threshold(16384 if machine.reset_cause() == machine.DEEPSLEEP_RESET else 2048)
    config = read_config(folder)
    config["cause"] = cause
    from sunnode.board.roles import build

    return build(config, watchdog, crash, flash)


def run(folder: str, watchdog: "Any", crash: str, forget_crash: "Callable[[], None]") -> None:
    """Ends in deep sleep or in an exception."""
    global load, read_config, take_cause
    start, loop = load(folder, watchdog, crash, None, take_cause(crash))
    del load, read_config, take_cause  # for the heap that they take
    hibernate_ms = start() if start else 0
    if crash:
        try:
            forget_crash()
        except OSError:
            pass  # it will be reported again
    # Left until the heap is full, the collector scatters what survives, and no large block stays
    # free. ESP-IDF's memory counts as free too, hence the upper bound.
    gc.collect()
    gc.threshold(max(2048, min(gc.mem_free() // 2, 14336)))
    try:
        hibernate_ms = hibernate_ms or loop()
    except KeyboardInterrupt:
        machine.RTC().memory(b"")  # or the reset that a person goes on to would count as a panic
        raise
    network.WLAN(network.WLAN.IF_STA).active(False)
    machine.deepsleep(hibernate_ms)
