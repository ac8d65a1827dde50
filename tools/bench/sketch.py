"""The peer of slow.py: a script that wakes, reads, sends one frame blindly, and deep-sleeps.

It runs on the same emulated board. It has no time, no acknowledgement, and no relay, and it only
switches the meter off.
"""

from struct import pack
from typing import Any

from sunnode.energy.meter import CONFIG, HARVEST
from sunnode.ports import Ports
from sunrelay.emulator.frames.engine import World
from sunrelay.emulator.frames.node import NodeBoard
from sunrelay.emulator.frames.stage import AP_CHANNEL
from sunrelay.emulator.world import physics
from sunrelay.network.model import NodeSpec

_SENDING_MS = 5


class Sketch:
    """As much of a core as a board needs to drive it."""

    resumed = True  # it has no boots to number
    hibernate_ms = slept_ms = 0

    def __init__(self, config: dict[str, Any], ports: Ports, now_ms: int, cause: str) -> None:
        assert ports.i2c
        # Left on, the meter would draw five times as much as all the rest.
        ports.i2c.writeto_mem(HARVEST, CONFIG, bytes(2))
        self._sleep_ms = 10**9 // config["max_rate"] - now_ms
        self.channel = AP_CHANNEL
        self.outgoing = [(config["gateway"], pack("<BBHf", 0, 0, config["id"], 0.0))]
        self.wake_ms = now_ms + int(physics.RADIO_START_MS) + _SENDING_MS

    def start(self) -> int:
        return 0

    def step(self, now_ms: int) -> None:
        self.channel, self.hibernate_ms = 0, self._sleep_ms

    def receive(self, *_: object) -> None:
        pass


class _SketchBoard(NodeBoard):
    firmware = Sketch
    loading = physics.Work(20.0)  # compiling a screenful, and one reading


class SketchWorld(World):
    def make_node(self, spec: NodeSpec, config: dict[str, Any]) -> NodeBoard:
        return _SketchBoard(self, spec, config | {"gateway": self.gateway.name})
