"""The gateway, as a state machine that does no I/O: the root of the tree, and its clock.

It is driven like a node. The driver also gives it the time and its channel, publishes
`next_message` until the broker has it, and then calls `message_sent`. Only then is the item
safe, and only then do the nodes below let go of their copies.
"""

import json
from struct import pack, unpack_from

from sunnode import records
from sunnode.allocation.negotiation import negotiation_for
from sunnode.net import frames
from sunnode.net.children import Child, Children
from sunnode.net.clock import Clock
from sunnode.net.outbox import Outbox
from sunnode.net.route import FULL, GUESSED, Route
from sunnode.net.schedule import Schedule
from sunnode.ports import Ports
from sunnode.publish import Messages
from sunnode.state import State

_NTP_WAIT_MS = 30_000
_OFFLINE_EPOCHS = 3
_SAVE_S = 3600
_BATCH_BYTES = 220  # as JSON about 2 KB, which a fragmented heap can still find


class Gateway:
    def __init__(
        self, config: dict, ports: Ports, now_ms: int, cause: str = "power_on", crash: str = ""
    ) -> None:
        self.link = frames.Link(config, ports.entropy(4))
        self.outbox = self.link.outbox
        self.wake_ms = now_ms
        self.channel = config["channel"]
        self.hibernate_ms = 0
        self._state = State(ports)
        self._state.count_boot()
        self._clock = Clock(False)
        self._schedule = Schedule(config)
        self._queue = Outbox()
        self.children = Children(config, self.link, self._clock, self._schedule, self._queue)
        self.children.on_note = self._from_child
        self._talks = negotiation_for(config, self.children.by_id, [])
        self._messages = Messages(config)
        self.will = self._messages.status(0, {"online": False, "gateway": True})[:2]
        self._rounds = config["allocator"] == "rounds"
        self._epoch_ms = config["epoch_s"] * 1000
        self._lead = config["lead_epochs"]
        self._epoch = -1
        self._now = now_ms
        self._chores_at = now_ms
        self._guess_at = now_ms + _NTP_WAIT_MS
        guess_s = max(self._state.time_s, config.get("built_s", 0))
        self._clock.offset_ms = guess_s * 1000 - now_ms
        self._clock.guessed = True
        self._untold = [(records.BOOT, cause)] + ([(records.CRASH, crash)] if crash else [])
        self._route = self._make_route()
        self._pending: tuple | None = None
        self._pending_bytes = 0
        self._latest: dict[int, bytes] = {}  # the head of each node's newest readings
        self._last_epoch: dict[int, int] = {}  # when each node that is online was last heard
        self._status_due = [frames.GATEWAY]

    def _make_route(self) -> Route:
        full = len(self.children.by_id) >= self.children.most
        flags = GUESSED * self._clock.guessed | FULL * full
        return Route(0, flags, self.channel, self._schedule.band(0), ())

    def set_time(self, now_ms: int, unix_ms: int) -> None:
        clock = self._clock
        error_ms = unix_ms - now_ms - clock.offset_ms
        # NTP's own jitter would reach every node as drift, so small errors are eased in.
        if not clock.guessed and abs(error_ms) < 1000:
            error_ms = max(-12, min(12, error_ms)) if abs(error_ms) < 250 else error_ms
        clock.sync(error_ms, False)
        clock.guessed = False
        self._route = self._make_route()
        self.wake_ms = self._chores_at = now_ms

    def set_channel(self, channel: int) -> None:
        self.channel = channel
        self._route = self._make_route()

    def step(self, now_ms: int) -> None:
        self._now = now_ms
        if now_ms >= self._chores_at:
            self._chores(now_ms)
        self.wake_ms = self._chores_at
        if self._rounds:
            self.wake_ms = min(self.wake_ms, self.children.push(now_ms, self._route))

    def _chores(self, now: int) -> None:
        clock = self._clock
        if not clock.synced and now < self._guess_at:
            self._chores_at = self._guess_at
            return
        clock.synced = True
        time_ms = now + clock.offset_ms
        while self._untold:
            kind, text = self._untold.pop(0)
            body = records.event_body(kind, time_ms, text)
            self._queue.add(
                records.item(records.EVENT, 0, self._state.boot, records.UNJOURNALLED, body)
            )
        self.children.forget_silent(now)
        self._route = self._make_route()
        epoch = time_ms // self._epoch_ms
        if epoch != self._epoch:
            self._begin_epoch(now, epoch)
        self._talks.poll(now)
        period_ms = self._schedule.period_ms
        self._chores_at = now + period_ms - time_ms % period_ms

    def _begin_epoch(self, now: int, epoch: int) -> None:
        self._epoch = epoch
        talk = self._talks.begin_epoch(epoch)
        self.children.new_epoch(talk.flows if talk else {})
        self._talks.open(now, epoch + self._lead, 0)
        self._want_status(frames.GATEWAY)
        for node, heard in list(self._last_epoch.items()):
            if abs(epoch - heard) > _OFFLINE_EPOCHS:
                del self._last_epoch[node]
                self._want_status(node)
        time_s = (now + self._clock.offset_ms) // 1000
        if abs(time_s - self._state.time_s) >= _SAVE_S:
            self._state.time_s = time_s
            self._state.save()

    def receive(
        self, now_ms: int, frame: bytes, address: object, rssi: "int | None" = None
    ) -> None:
        if now_ms >= self._chores_at:
            self._chores(now_ms)
        opened = self.link.open(frame)
        if opened and self._clock.synced:
            try:
                if opened[0] == frames.UP:
                    self.children.on_up(now_ms, self._route, opened, address)
                elif opened[0] == frames.PROBE:
                    self.children.on_probe(now_ms, self._route, opened, address)
                elif opened[0] != frames.BEACON:  # those are for nodes that seek a parent
                    raise ValueError("kind")
            except ValueError:
                self.link.counts[frames.MALFORMED] += 1
        self.step(now_ms)

    def _from_child(self, now: int, child: Child, note: bytes) -> None:
        try:
            self._talks.from_child(now, child, note)
        except ValueError:
            self.link.counts[frames.MALFORMED] += 1

    def command(self, payload: bytes) -> None:
        """A logger's request for the journal entries that it lacks."""
        try:
            request = json.loads(payload.decode()) if len(payload) <= 512 else None
        except (ValueError, RuntimeError):
            request = None
        if isinstance(request, dict):
            span = (request.get("first"), request.get("last"))
            if all(isinstance(seq, int) and 0 <= seq < 0xFFFFFFFF for seq in span):
                for node, name in self._messages.names.items():
                    if name == request.get("node"):
                        note = pack(frames.RESEND_NOTE, frames.RESEND, node, *span)
                        self.children.pass_on(node, note)
                        return
        self.link.counts[frames.MALFORMED] += 1

    def connected(self) -> None:
        self._want_status(frames.GATEWAY)  # to replace the last will

    def _want_status(self, node: int) -> None:
        if node not in self._status_due:
            self._status_due.append(node)

    def _status(self, node: int, time_ms: int) -> tuple:
        fields: dict = {"online": not node or node in self._last_epoch, "time_ms": time_ms}
        if not node:
            fields["gateway"] = True
            fields["clock_set"] = not self._clock.guessed
            fields["channel"] = self.channel
            fields["counters"] = dict(zip(frames.COUNTERS, self.link.counts))
        return self._messages.status(node, fields)

    def next_message(self) -> "tuple[str, bytes, bool] | None":
        while self._pending is None and self._clock.synced:
            time_ms = self._now + self._clock.offset_ms
            if self._status_due:
                self._pending = self._status(self._status_due.pop(0), time_ms)
                self._pending_bytes = 0
                break
            items = self._batch()
            if not items:
                break
            size = sum(map(len, items))
            items = [item for item in items if not self._repeats(item)]
            try:
                if items:
                    self._pending = self._messages.from_items(items, time_ms)
                    self._pending_bytes = size
                    break
            except ValueError:
                self.link.counts[frames.MALFORMED] += 1
            self._queue.release(size)
        return self._pending

    def _batch(self) -> "list[bytes]":
        """The next item, with any like readings behind it: each publish costs a round trip."""
        first = self._queue.item_at(0)
        items = [first] if first else []
        size = len(first)
        while first and first[1] == records.READINGS:
            item = self._queue.item_at(size)
            size += len(item)
            if size > _BATCH_BYTES or item[1:6] != first[1:6]:
                break
            if not 0 < records.reading_bytes(item) == records.reading_bytes(first):
                break
            items.append(item)
        return items

    def _repeats(self, item: bytes) -> bool:
        """A node's readings first arrive in order, by whatever path, so older ones are copies."""
        _, kind, node, boot, seq, time_s = unpack_from(records.HEAD + "I", item)
        if node not in self._messages.names:
            return False
        if node and node not in self._last_epoch:
            self._want_status(node)
        if node:
            self._last_epoch[node] = self._epoch
        if kind != records.READINGS:
            return False
        if node in self._latest:
            last_boot, last_seq, last_s = unpack_from("<HII", self._latest[node])
            if boot == last_boot and seq <= last_seq and time_s <= last_s:
                return True
        self._latest[node] = item[4:14]
        return False

    def message_sent(self) -> None:
        if self._pending_bytes:
            self._queue.release(self._pending_bytes)
        self._pending = None
        self._pending_bytes = 0
