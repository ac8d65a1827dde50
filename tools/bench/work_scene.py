"""Runs under MicroPython, for work.py: prints the bytes that each call allocates, and its kind.

It drives the cores only as a board's loop does.
"""

import gc
import os
import sys

from sunnode.gateway.root import Gateway
from sunnode.node import Node
from sunnode.ports import Ports
from sunnode.wire.items.readings import sensor_tag

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

START_MS = 1_800_000_000_000
EPOCHS = 5
FULL_BYTES = 220
SMALL_BYTES = 90
BODIES_BYTES = (0, 20, 40, 120, 220)
KINDS = ("", "a probe", "a beacon", "UP", "DOWN")

# fmt: off
CONFIG = {
    "network": "site", "key": "5a" * 32, "link": "espnow", "epoch_s": 600, "wake_s": 60,
    "lead_epochs": 1, "min_rate": 10_000, "rate_floor": 0, "budget": "horizon", "sleep": True,
    "allocator": "one-pass", "channel": 1, "reading_bytes": 6, "planned_depth": 1, "weight": 100,
    "values": ["battery_v"], "forward_limit": 5_000_000, "storage_j": 100_000, "panel_w": 5,
    "packet_j": None, "idle_w": None, "battery": "li-ion", "charge_efficiency": 0.8, "divider": 2,
    "leak_per_day": 0.001, "gauge": "adc", "shunt_ohm": 0.1,
    "sensor_tag": sensor_tag([["battery_v", "V"]]),
    "members": [[node, "node" + str(node), [["battery_v", "V"]]] for node in (1, 2)],
}
# fmt: on


class Hardware:
    """Counts what is asked of it, and takes next to no work itself."""

    writes = readings = measures = 0
    values = {"battery_v": 3.9123}  # noqa: RUF012

    def names(self) -> list:
        return []

    def read(self, *_: object) -> bytes:
        return b""

    def append(self, name: str, data: bytes) -> None:
        self.writes += 1

    replace = append

    def sense(self) -> dict:
        self.readings += 1
        return self.values

    def read_uv(self) -> int:
        self.measures += 1
        return 1_950_000

    def read_u16(self) -> int:
        return 41_000

    def readfrom_mem(self, address: int, register: int, size: int) -> bytes:
        return b"\x2a\xfa" if register == 2 else bytes((3, self.measures & 255))

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        pass


hardware: "Any" = Hardware()


def counted(action: "Callable", *given: object) -> "tuple[Any, int]":
    gc.disable()
    before = gc.mem_alloc()  # type: ignore[attr-defined]
    oct(0)
    result = action(*given)
    oct(0)
    size = gc.mem_alloc() - before  # type: ignore[attr-defined]
    gc.enable()
    if before > 250_000:
        gc.collect()
    return result, size


def build(node: int) -> "Any":
    config = CONFIG | {"id": node, "name": "node" + str(node), "parents": [[node - 1, "up"]]}
    config["max_rate"] = 1_000_000 if node == 2 else 10_000
    ports = Ports(hardware, os.urandom, hardware, hardware, hardware.sense)
    core: Any = (Node if node else Gateway)(config, ports, 0)
    if node:
        core.start()
    return core


def size_of(frame: bytes) -> str:
    return "a full " if len(frame) > FULL_BYTES else "a small " if len(frame) < SMALL_BYTES else ""


def call(node: int, now: int, frame: "bytes | None" = None, sender: int = 0) -> None:
    core = cores[node]
    before = hardware.writes, hardware.readings, hardware.measures
    if frame:
        size = counted(core.receive, now, frame, bytes((sender,)), -60)[1]
    else:
        core.slept_ms = 0 if core.channel else now - called[node]
        size = counted(core.step, now)[1]
    called[node] = now
    wrote, read, measured = [
        new > old
        for new, old in zip((hardware.writes, hardware.readings, hardware.measures), before)  # noqa: B905
    ]
    sent = [one for _, one in core.outgoing]
    answer = ", then " + size_of(sent[0]) + "UP" if sent and sent[0][1] & 7 == 3 else ""
    if wrote or measured:
        kind = "closing an epoch" if wrote else "other" if read or sent else "reading the meters"
    elif frame and not read:
        kind = KINDS[frame[1] & 7]
        kind = size_of(frame) + "UP and its reply" if kind == "UP" else kind + answer
    elif sent:
        kind = "other" if read else "a step that sends " + (answer[7:] or KINDS[sent[0][1] & 7])
    else:
        kind = "other" if frame else "one reading" if read else "a step with nothing to do"
    print(size, kind if node and now > 1_200_000 else "other")
    flying.extend((now + 5, node, one) for one in sent)
    core.outgoing.clear()
    while not node:
        message, size = counted(core.next_message)
        topic = message[0].split("/")[-1] if message else ""
        count = message[1].count(b'"seq"') if topic == "reading" else 0
        topic = {0: topic, 1: "one reading", 30: "a full frame"}.get(count)
        print(size, "JSON for " + topic if topic else "other")
        if not message:
            break
        core.message_sent()


def seal_and_open(sender: "Any", receiver: "Any", body: bytes) -> None:
    """What `doctor` times on a board."""
    sender.send(None, 2, 3, body)
    receiver.open(sender.outgoing.pop()[1])


def compare_versions() -> None:
    """Each half of that work, in frames of both versions."""
    from cryptolib import aes

    from sunnode.wire.encrypted import EncryptingEndpoint
    from sunnode.wire.envelope import Endpoint

    configs = [{"id": node, "key": "00" * 32} for node in (1, 2)]
    signing = [Endpoint(config, bytes(4)) for config in configs]
    encrypting = [EncryptingEndpoint(config, bytes(4), aes) for config in configs]
    for version, (sender, receiver) in ((1, signing), (2, encrypting)):
        for size in BODIES_BYTES * 9:
            what = f"{size:3d} bytes in version {version}"
            print(counted(sender.send, None, 2, 3, os.urandom(size))[1], "sealing", what)
            print(counted(receiver.open, sender.outgoing.pop()[1])[1], "opening", what)


if "versions" in sys.argv:
    compare_versions()
    sys.exit()
cores = [build(node) for node in range(3)]
cores[0].set_time(0, START_MS)
called = [0, 0, 0]
ends = [type(cores[1].endpoint)({"id": node, "key": "00" * 32}, bytes(4)) for node in (1, 2)]
for _ in range(9):
    print(counted(seal_and_open, ends[0], ends[1], bytes(228))[1], "sealing and opening a frame")
flying: list = []
clock = 0
while clock < EPOCHS * 600_000:
    due, first = min((core.wake_ms, node) for node, core in enumerate(cores))
    if flying and flying[0][0] <= due:
        clock, source, data = flying.pop(0)
        for other in (source - 1, source + 1):
            is_for = data[4] in (other, 255)
            if 0 <= other < len(cores) and cores[other].channel and is_for:
                call(other, clock, data, source)
    else:
        clock = max(clock, due)
        call(first, clock)
