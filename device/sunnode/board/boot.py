"""Builds the core that the config describes, and hands it to the loop for its role and link."""

import gc
import os
import sys

import machine
import network

from sunnode.board.clock import Clock
from sunnode.board.flash import Folder
from sunnode.ports import Ports

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_CAUSES = {
    machine.PWRON_RESET: "power_on",
    machine.WDT_RESET: "watchdog",
    machine.DEEPSLEEP_RESET: "deep_sleep",
}


def read_config(folder: str) -> dict:
    from sunnode.config import load

    with open(folder + "/config.json") as file:
        config = load(file.read())
    # Its checks are not needed again, and the heap that they take is.
    del sys.modules["sunnode.config"]
    delattr(sys.modules["sunnode"], "config")
    with open(folder + "/built") as file:  # kept apart, so that an unchanged config stays so
        config["built_s"] = int(file.read())
    return config


def _pace_collector() -> None:
    """Left until the heap is full, it scatters what survives, and no large block stays free."""
    gc.collect()
    gc.threshold(max(2048, gc.mem_free() // 5))


def run(folder: str, watchdog: machine.WDT, crash: str, forget_crash: "Callable[[], None]") -> None:
    """Ends in deep sleep or in an exception."""
    # This leaves the radio off, but takes Wi-Fi's memory before Python's heap grows into it.
    station = network.WLAN(network.WLAN.IF_STA)
    station.active(False)  # a soft reset leaves it as it was
    # Collecting often while the code loads packs it tightly, and leaves room for the core's queue.
    gc.threshold(2048)
    config = read_config(folder)
    clock = Clock()
    cause = "crash" if crash else _CAUSES.get(machine.reset_cause(), "reset")
    ports = Ports(Folder("data"), os.urandom)
    core: "Any"
    if config["id"]:
        from sunnode.board import wiring
        from sunnode.node import Node

        ports.i2c, ports.adc = wiring.i2c(config), wiring.adc(config)
        ports.sensor = wiring.sensor(config)
        core = Node(config, ports, clock.now_ms(), cause, crash)
    else:
        from sunnode.gateway.root import Gateway

        core = Gateway(config, ports, clock.now_ms(), cause, crash)
        del config["members"]  # the core has what it needs of them, in less heap
    if crash:
        try:
            forget_crash()
        except OSError:
            pass  # it will be reported again
    if config["id"] and config["link"] == "espnow":
        from sunnode.board import sleeper

        _pace_collector()
        sleeper.run(core, station, clock, watchdog)
    else:
        from sunnode.board.online import Online

        _pace_collector()
        Online(core, config, station, clock, watchdog).run()
    station.active(False)
    machine.deepsleep(core.hibernate_ms)
