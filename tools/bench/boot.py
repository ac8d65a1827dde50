"""The processor's time in a wake from deep sleep, beside what the emulated world charges for it.

A leaf runs main.py and its deployed files under valgrind, which counts instructions; they are
scaled as in work.py. Calls to the fake hardware are left out. It needs a 32-bit, single-precision
build with symbols, named by SUNRELAY_MICROPYTHON.
"""

import os
import re
import tempfile
from pathlib import Path
from typing import Any

from heap import Discard
from slow import slowly, three_nodes
from work import NS_PER_INSTRUCTION

from sunrelay.cli.output import print_table
from sunrelay.emulator.frames.node import NodeBoard
from sunrelay.emulator.micropython import interpreter
from sunrelay.emulator.micropython.engine import ProcessWorld
from sunrelay.emulator.run import Run
from sunrelay.emulator.world import physics
from sunrelay.mqtt.broker import EmbeddedBroker
from sunrelay.network.model import NodeSpec
from sunrelay.weather.load import load_weather

_SCRIPT = """
import time, machine, network, espnow, os, world
def call(name, *args, plain=world.call):
    oct(0)
    print("call", name, args[:1] if name == "flash_write" else "")
    found = plain(name, *args)
    oct(0)
    return found
world.call = call
oct(0)
execfile("main.py")
"""
_VALGRIND = """#!/bin/sh
[ "$2" = heapsize=160k ] || exec {micropython} "$@"
exec valgrind -q --tool=callgrind --callgrind-out-file=dumps --dump-before=mp_builtin_oct \\
    --combine-dumps=yes {micropython} "$@"
"""
# Each part ends with the first such call after the part before.
_PARTS = {
    "up to the saved state": ("keep", physics.LOADING.ms),
    "building, and restoring the state": ("start_radio", physics.RESTORING.ms),
    "a window and a visit": ("journal", None),
    "the epoch's plan, and saving the state": ("restart", physics.KEEPING.ms + physics.EPOCH.ms),
}


class _World(ProcessWorld):
    compiled = True

    def make_node(self, spec: NodeSpec, config: dict[str, Any]) -> Any:
        return (super().make_node if spec.name == "leaf" else self._in_process)(spec, config)

    def _in_process(self, spec: NodeSpec, config: dict[str, Any]) -> NodeBoard:
        return NodeBoard(self, spec, config)


def last_wake(scratch: Path) -> list[tuple[str, float]]:
    """Each call to the hardware, with the milliseconds of work before it."""
    wrapper = scratch / "micropython"
    wrapper.write_text(_VALGRIND.format(micropython=interpreter.command()[0]))
    wrapper.chmod(0o755)
    os.environ["SUNRELAY_MICROPYTHON"] = str(wrapper)
    network, weather = slowly(three_nodes("espnow")), load_weather("greensboro")
    with EmbeddedBroker() as broker:
        first = int(weather.default_start_s) // network.epoch_s
        world = _World(Run(network, weather, first, 8, broker=broker.url), Discard(), scratch)
        try:
            leaf: Any = world.nodes["leaf"]
            world.run_until(world.start_ms + 3.5 * world.epoch_ms)
            leaf.words = ("-X", "heapsize=160k", "-c", _SCRIPT)
            world.run_until(world.now + world.epoch_ms)
        finally:
            world.close()
    calls = re.findall(r"^call (.*)", (leaf.folder / "console.txt").read_text(), re.M)
    counts = re.findall(r"^totals: (\d+)", (leaf.folder / "dumps").read_text(), re.M)[1::2]
    return [(c, int(n) * NS_PER_INSTRUCTION / 1e6) for c, n in zip(calls, counts, strict=False)]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        calls = iter(last_wake(Path(scratch)))
    rows = []
    for part, (end, charged_ms) in _PARTS.items():
        total_ms = 0.0
        for call, work_ms in calls:
            total_ms += work_ms
            if end in call:
                break
        rows.append([part, round(total_ms), charged_ms or "by the frame"])
    print_table(["part of a wake", "ms", "charged, with reading flash"], rows)


if __name__ == "__main__":
    main()
