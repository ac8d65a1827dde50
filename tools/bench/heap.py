"""Heap use of relays with 50 descendants, and of the gateway, under real MicroPython.

    gw <- core <- relay <- 7 children <- 43 leaves

The first three are processes that run the deployed .mpy files in a limited heap; the rest are
emulated here. Halfway, the gateway's link is cut for ten epochs, which fills the relays' queues.

`gw` and `relay` run main.py and all drivers, beside the fake hardware and umqtt.simple. A board
has those in ROM, so `relay` gets their size on top of the limit. `gw` gets the bare limit, and so
does `core`, which is the node without the board's drivers.
"""

import argparse
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from statistics import median
from typing import Any

from sunrelay.cli.output import print_table, progress_bar
from sunrelay.emulator.frames.boards import NodeBoard
from sunrelay.emulator.micropython.engine import ProcessWorld
from sunrelay.emulator.micropython.remote import Remote, RemoteNode
from sunrelay.emulator.run import Run
from sunrelay.emulator.world.faults import Fault
from sunrelay.mqtt.broker import EmbeddedBroker
from sunrelay.network.loader import parse_network
from sunrelay.network.model import LINKS, NEGOTIATIONS, Network, NodeSpec
from sunrelay.weather.load import load_weather

EPOCH_S = 200
DESCENDANTS = 50
CHILDREN = 7
FAKES_KIB = 30  # a little under what they take, which the table shows

REPORT = f"""
import gc, world
def report():
    global due_ms
    if world.now_ms >= due_ms:
        due_ms = world.now_ms + {EPOCH_S * 1000}
        gc.collect()
        print("heap", gc.mem_alloc())
due_ms = 0
report()
world.listeners.append(report)
"""

WHOLE = f"""
import time, machine, network, espnow, select, socket, os, sensor
from umqtt import simple
{REPORT}
execfile("main.py")
"""

CORE = f"""
import os, sensor, sys
{REPORT}
sys.path.append("firmware")
gc.threshold(2048)
from sunnode.board.flash import Folder
from sunnode.config import load
from sunnode.node import Node
from sunnode.ports import Ports
class Chips:
    def readfrom_mem(self, *args):
        return bytes.fromhex(world.call("i2c_read", [21, 22], *args))
    def writeto_mem(self, address, register, data):
        world.call("i2c_write", [21, 22], address, register, data.hex())
    def read_uv(self):
        return world.call("adc", 35)
ports = Ports(Folder("data"), os.urandom, Chips(), Chips(), lambda: sensor.read(0))
with open("firmware/config.json") as file:
    node = Node(load(file.read()), ports, world.now_ms)
gc.collect()
gc.threshold(max(2048, gc.mem_free() // 5))
while True:
    world.radio = node.channel
    for address, frame in node.outgoing:
        world.call("frame", address, frame.hex())
    node.outgoing.clear()
    if not world.frames:
        world.wait(node.wake_ms - world.now_ms, "poll" if node.channel else "light")
    if world.frames:
        sender, frame, rssi = world.frames.pop(0)
        node.receive(world.now_ms, frame, sender.decode() or None, rssi or None)
    else:
        node.step(world.now_ms)
"""


def network(link: str, allocator: str) -> Network:
    lines = [
        f'[network]\nlink = "{link}"\nallocator = "{allocator}"\nepoch_s = {EPOCH_S}\nwake_s = 20',
        "range_m = 100\n[defaults]\npanel_w = 20\nstorage_j = 500000\nmax_rate = 0.01",
        "[nodes.gw]\ngateway = true\nposition = [0, 0]",
        '[nodes.core]\nparent = "gw"\nposition = [70, 0]',
        '[nodes.relay]\nparent = "core"\nposition = [140, 0]',
    ]
    for number in range(DESCENDANTS):
        parent, x = ("relay", 210) if number < CHILDREN else (f"n{number % CHILDREN}", 280)
        lines.append(f'[nodes.n{number}]\nparent = "{parent}"\nposition = [{x}, {number / 5}]')
    return parse_network("\n".join(lines))


class Discard:
    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None: ...
    def expect(self, messages: int) -> None: ...
    def add_epochs(self, rows: Iterable[Any]) -> None: ...
    def add_truth(self, rows: Iterable[Any]) -> None: ...


class BareCore(RemoteNode):
    """Trades frames with the medium directly, by its neighbours' names."""

    def hear(self, now: float, frame: bytes, address: str | None, rssi: int | None) -> None:
        self._heard.append(((address or "").encode(), frame, rssi or 0))
        self.nudge(now)

    def _do(self, now: float, name: str, args: list[Any]) -> Any:
        if name != "frame":
            return super()._do(now, name, args)
        ready = max(now, self._busy_until, self.ready_at)
        self._busy_until = self.world.medium.send(self, args[0], bytes.fromhex(args[1]), now, ready)


class MixedWorld(ProcessWorld):
    compiled = True

    def __init__(self, run: Run, scratch: Path, heap_kib: int) -> None:
        super().__init__(run, Discard(), scratch)
        self.records: set[tuple[str, bytes]] = set()
        self.limits_kib = {"gw": heap_kib, "core": heap_kib, "relay": heap_kib + FAKES_KIB}
        for name, kib in self.limits_kib.items():
            script = CORE if name == "core" else WHOLE
            self._remotes[name].words = ("-X", f"heapsize={kib}k", "-c", script)

    def make_node(self, spec: NodeSpec, config: dict[str, Any]) -> Any:
        if spec.name == "core":
            return self._deploy(BareCore(self, spec, config))
        if spec.name == "relay":
            return super().make_node(spec, config)
        return NodeBoard(self, spec, config)

    def _published(self, sender: Remote, now: float, topic: str, payload: bytes) -> None:
        if topic.endswith("/epoch"):
            self.records.add((topic, re.findall(rb'"epoch":(\d+)', payload)[0]))
        super()._published(sender, now, topic, payload)

    def _came_through(self, name: str, frame: bytes) -> bool:
        return name not in ("gw", "relay") or super()._came_through(name, frame)

    def heap_used(self, name: str) -> list[int]:
        console = (self._remotes[name].folder / "console.txt").read_text()
        return [int(size) for size in re.findall(r"heap (\d+)", console)]


def measure(link: str, allocator: str, epochs: int, heap_kib: int) -> list[list[object]]:
    weather = load_weather("greensboro")
    cut = Fault("dead_link", epochs // 2 * EPOCH_S, min(10, epochs // 5) * EPOCH_S, ("gw", "core"))
    with (
        EmbeddedBroker() as broker,
        tempfile.TemporaryDirectory() as scratch,
        progress_bar(link) as progress,
    ):
        first = int(weather.default_start_s) // EPOCH_S
        settings: dict[str, Any] = {"faults": [cut], "broker": broker.url, "progress": progress}
        run = Run(network(link, allocator), weather, first, epochs, allocator=allocator, **settings)
        world = MixedWorld(run, Path(scratch), heap_kib)
        try:
            world.finish()
        finally:
            world.close()
        rows: list[list[object]] = []
        for name, limit_kib in world.limits_kib.items():
            fakes, *used = world.heap_used(name)
            tenth = len(used) // 10
            early, late = median(used[2 * tenth : 3 * tenth]), median(used[-2 * tenth : -tenth])
            sizes = [f"{size / 1024:.1f}" for size in (fakes, early, late, max(used))]
            tenths = (median(used[at * tenth : (at + 1) * tenth]) / 1024 for at in range(10))
            print(f"{link} {name}, by tenths:", *(f"{kib:.1f}" for kib in tenths), flush=True)
            records = f"{len(world.records):,} of {epochs * len(world.nodes):,}"
            rows.append([link, name, limit_kib, *sizes, records])
        return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--epochs", type=int, default=1000)
    parser.add_argument("--heap-kib", type=int, default=160)
    parser.add_argument("--link", choices=LINKS, action="append")
    parser.add_argument("--allocator", choices=NEGOTIATIONS, default="one-pass")
    args = parser.parse_args()
    rows = [
        row
        for link in args.link or LINKS
        for row in measure(link, args.allocator, args.epochs, args.heap_kib)
    ]
    print("KiB in use after collecting. Early and late are medians over a tenth of the epochs.")
    print_table(["link", "board", "limit", "fakes", "early", "late", "most", "records"], rows)


if __name__ == "__main__":
    main()
