"""A logger in the field: its host has the true time, whatever the network believes."""

from collections import defaultdict
from typing import NamedTuple
from unittest.mock import patch

from sunrelay.emulator.frames.engine import World
from sunrelay.emulator.sink import DirectSink
from sunrelay.log.arrivals import Arrival
from sunrelay.log.snapshot import snapshot
from sunrelay.log.status import NodeStatus, network_status
from sunrelay.log.store import Store
from sunrelay.mqtt.messages import (
    Epoch,
    Event,
    Message,
    Readings,
    Status,
    is_of_gateway,
    parse,
    parse_topic,
)


class View(NamedTuple):
    """What `status` showed, beside when each node's last message had truly come."""

    at_ms: float
    statuses: dict[str, NodeStatus]
    span_ms: tuple[int, int] | None  # Unix time
    arrived_ms: dict[str, float]


def _keys(message: Message) -> set[tuple[str, int, int]]:
    if isinstance(message, Readings):
        return {("reading", message.boot, row[1]) for row in message.readings}
    return {("epoch", message.boot, message.seq)} if isinstance(message, Epoch) else set()


class Logbook(DirectSink):
    world: World

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._arrived_ms: dict[str, float] = {}
        self.missed: defaultdict[str, set[tuple[str, int, int]]] = defaultdict(set)  # and lacking
        self.alarms: defaultdict[str, list[tuple[float, str]]] = defaultdict(list)
        self.records: set[tuple[str, int, int]] = set()  # node, boot and number
        self.arrivals_ms: dict[tuple[str, int, int], float] = {}  # of readings, likewise

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        world = self.world
        now = world.gateway.called_at
        if stored := self._store.ingest(topic, payload, Arrival(int(world.origin_ms + now), False)):
            where, message = stored
            if self.missed[where.node]:
                self.missed[where.node] -= _keys(message)
            if message.online if isinstance(message, Status) else not is_of_gateway(message):
                self._arrived_ms[where.node] = now
            if isinstance(message, Epoch):
                self.records.add((where.node, message.boot, message.seq))
            elif isinstance(message, Event) and message.kind == "alarm":
                self.alarms[where.node].append((now, message.text))
            elif isinstance(message, Readings):
                for _, seq, _ in message.readings:
                    self.arrivals_ms.setdefault((where.node, message.boot, seq), now)

    def drop(self, topic: str, payload: bytes) -> None:
        if where := parse_topic(topic):
            keys = _keys(parse(where, payload)[0])
            known = {"epoch": self.records, "reading": self.arrivals_ms.keys()}
            self.missed[where.node] |= {
                key for key in keys if (where.node, *key[1:]) not in known[key[0]]
            }

    def view(self) -> View:
        world = self.world
        self._store.commit()
        host_s = (world.origin_ms + world.now) / 1000
        with patch("time.time", lambda: host_s), snapshot(self._store.path) as log:
            statuses = {status.node: status for status in network_status(log, log.now_ms())}
            return View(world.now, statuses, log.dates.held, dict(self._arrived_ms))
