"""The gateway, as a state machine that does no I/O: the root of the tree, and its clock.

It is driven like a node. The driver also gives it the time and its channel, and publishes
`next_message` until the broker has it. It calls `message_failed` for each try that fails, and at
last `message_sent`. Only then is the item safe, and only then do the nodes let go of their copies.
"""

from sunnode.allocation.forms import negotiator_for
from sunnode.gateway.commands import read_request, read_time_ms
from sunnode.gateway.feed import Feed
from sunnode.hints import Any, Callable
from sunnode.link.children import Children
from sunnode.link.network_time import NetworkTime
from sunnode.link.schedule import Schedule
from sunnode.links import gateway_side
from sunnode.overlays import overlay
from sunnode.ports import Ports
from sunnode.store.outbox import CHILDREN_BYTES, Outbox
from sunnode.store.state import SavedState
from sunnode.wire import beacon, probe, up
from sunnode.wire.control import true_time, urgent
from sunnode.wire.endpoints import endpoint_for
from sunnode.wire.envelope import COUNTERS, GATEWAY, MALFORMED
from sunnode.wire.items import event
from sunnode.wire.route import FULL, GUESSED, LACKING, Route

_PRESSING_BYTES = CHILDREN_BYTES // 2  # with more waiting, children would soon be turned away
_MOST_CHILDREN = 255
_NTP_WAIT_MS = 30_000
_NTP_MS = 500  # half the longest trip that the driver accepts
_GIVEN_MS = 4000  # a computer's clock, and its message's way here
_WORN_MS = 100  # what that bound must have grown by, before the next message is worth taking
_SAVE_S = 3600
_JITTER_MS = 250  # a smaller error from NTP is eased in,
_EASE_MS = 12  # by this much at a time


class Gateway:
    # Events to which a part may attach itself, as to `on_frame`
    on_step: "Callable[[int], None] | None" = None  # it may bring `wake_ms` forward
    on_period: "Callable[[], None] | None" = None
    on_publish: "Callable[[], None] | None" = None  # it may make a message `pending`
    on_epoch: "Callable[[int, int, int], None] | None" = None  # with its number, and how late
    switch: "Callable[[bytes], None]"  # which the driver calls, for `_command`
    from_host: "Callable[[int, bytes], None]"  # which the driver calls, for `_update/down`

    solar: "Any" = None
    wants_time = True
    pace_flags = 0  # of its route
    paused_until = 0
    _follows_computer = False
    _doubted_ms = 0  # by how much the computer's last time differed, if it was not believed

    def __init__(
        self, config: dict, ports: Ports, now_ms: int, cause: str = "power_on", crash: str = ""
    ) -> None:
        self.endpoint = endpoint = endpoint_for(config, ports)
        self.outgoing = endpoint.outgoing
        self.wake_ms = self._now = self._chores_at = self._beacon_at = now_ms
        self.channel = config["channel"]
        self.hibernate_ms = 0
        self.state = SavedState(ports)
        if "solar_gateway" in config:  # which counts no boot while it hibernates
            self.time = time = NetworkTime(config["sleep"])
            has_spare = lambda now, count: self.solar.ledger.has_spare(now, count)  # noqa: E731
        else:
            has_spare = lambda now, count: True  # noqa: E731
            self.state.count_boot()
            self.time = time = NetworkTime(False)
        self.schedule = Schedule(config)
        self.outbox = outbox = Outbox()
        self.children = children = Children(
            config, endpoint, time, self.schedule, outbox, _MOST_CHILDREN, has_spare
        )
        self.negotiator = negotiator_for(config, children.by_id, [])
        children.handlers[self.negotiator.child_kind] = self.negotiator.from_child
        self._handlers = {up.KIND: children.on_up, probe.KIND: children.on_probe}
        children.handlers[true_time.KIND] = self._on_true_time
        children.handlers[urgent.KIND] = self._on_urgent
        self.on_frame = self._hear
        self._clock = ports.clock
        self.feed = feed = Feed(config, self.state.boot, outbox, ports.flash, self._own_status)
        self.message_sent, self.message_failed = feed.message_sent, feed.message_failed
        self.connected, self.on_urgent = feed.connected, feed.hasten
        self.will = self.feed.messages.status(GATEWAY, {"online": False, "gateway": True})[:2]
        self._epoch_ms = config["epoch_s"] * 1000
        self._lead = config["lead_epochs"]
        self._epoch, self._members = -1, len(config["members"])
        self._guess_at = now_ms + _NTP_WAIT_MS
        guess_s = max(self.state.time_s, config.get("built_s", 0))
        time.offset_ms = guess_s * 1000 - now_ms
        time.guessed = True
        feed.events = [(event.BOOT, cause)] + ([(event.CRASH, crash)] if crash else [])
        self.on_request = children.pass_on
        self.own_fields: dict = {"gateway": True}  # of its status
        if "solar_gateway" in config:
            from sunnode.gateway.solar.part import Solar

            self._lull, self._pushes = None, False
            self.solar = Solar(config, ports, self, now_ms)
        else:
            self.prepare, self.on_time = feed.prepare, self._correct
            self._lull = gateway_side(config, self.schedule, children)
            self._pushes = config["allocator"] == "rounds"
        self._advertise()
        if "outputs" in config:
            from sunnode.gateway.switchboard import Switchboard

            Switchboard(config, self)

    def time_ms(self) -> int:
        return max(self._now, self._clock()) + self.time.offset_ms

    def _on_urgent(self, now: int, child: object, message: bytes) -> None:
        self.on_urgent(urgent.read(message))

    def is_lacking(self) -> bool:
        return self.children.descendants < self._members

    def _advertise(self) -> None:
        flags = GUESSED * self.time.guessed | FULL * self.children.full() | self.pace_flags
        flags |= LACKING * self.is_lacking()
        self.route = Route(0, flags, self.channel, self.schedule.band(0), ())

    def set_time(self, now_ms: int, unix_ms: int, bound_ms: int = _NTP_MS) -> None:
        time = self.time
        self._follows_computer = bound_ms == _GIVEN_MS
        error_ms = unix_ms - now_ms - time.offset_ms
        self.on_time(now_ms, error_ms, bound_ms)
        time.guessed = False
        self._advertise()
        self.wake_ms = self._chores_at = now_ms

    def _correct(self, now: int, error_ms: int, bound_ms: int) -> None:
        time, step_ms = self.time, error_ms
        if not time.guessed and abs(error_ms) < _JITTER_MS:  # it would reach every node as drift
            step_ms = max(-_EASE_MS, min(_EASE_MS, error_ms))
        time.correct(step_ms)
        time.bound(now, bound_ms + abs(error_ms - step_ms))

    def take_time(self, now_ms: int, payload: bytes) -> None:
        """A computer's, from `_time`, unless ours is better or shows it to be wrong."""
        time, unix_ms = self.time, read_time_ms(payload)
        if not unix_ms:
            self.endpoint.counts[MALFORMED] += 1
            return
        error_ms, own_ms = unix_ms - now_ms - time.offset_ms, time.error_ms(now_ms)
        doubted_ms, self._doubted_ms = self._doubted_ms, 0
        if time.guessed or abs(error_ms) <= own_ms + _GIVEN_MS:
            takes = own_ms > _GIVEN_MS + _WORN_MS
        else:  # one message may have been held up, but two alike mean that its clock has been set
            takes = self._follows_computer and abs(error_ms - doubted_ms) < _JITTER_MS
            self._doubted_ms = error_ms
        if takes and self.wants_time:
            self.set_time(now_ms, unix_ms, _GIVEN_MS)

    def _on_true_time(self, now: int, child: object, message: bytes) -> None:
        if self.time.learn_from_child(now, *true_time.read(message)):
            self._chores_at = now

    def set_channel(self, channel: int) -> None:
        self.channel = channel
        self.wake_ms = self._now
        self._advertise()

    def step(self, now_ms: int) -> None:
        if now_ms < self.paused_until:
            self.wake_ms = self.paused_until
            return
        self._now = now_ms
        if now_ms >= self._chores_at:
            self._chores(now_ms)
        self.wake_ms = self._chores_at
        if self._pushes:
            self.wake_ms = min(self.wake_ms, self.children.push(now_ms, self.route))
        if self._lull:
            self.wake_ms = min(self.wake_ms, self._lull.step(now_ms))
            if self.channel > probe.LAST_CHANNEL and self.time.synced:
                if now_ms >= self._beacon_at:
                    self._beacon_at = now_ms + probe.BEACON_MS
                    self.children.announce(now_ms, self.route)
                self.wake_ms = min(self.wake_ms, self._beacon_at)
        if self.on_step:
            self.on_step(now_ms)

    def _chores(self, now: int) -> None:
        time = self.time
        if not time.synced and now < self._guess_at:
            self._chores_at = self._guess_at
            return
        time.synced = True
        time_ms = now + time.offset_ms - self.schedule.shift_ms
        if self._lull:
            self._lull.follow_time(now, time.offset_ms)
        self.children.forget_silent(now)
        epoch, late_ms = divmod(time_ms, self._epoch_ms)
        # A correction that only just undoes the turn of an epoch must not make it turn twice.
        is_undone = epoch == self._epoch - 1 and late_ms > self._epoch_ms - self.schedule.period_ms
        if epoch != self._epoch and not is_undone:
            self._begin_epoch(now, epoch, late_ms)
        self._advertise()
        self.negotiator.poll(now)
        period_ms = self.schedule.period_ms
        self._chores_at = now + period_ms - time_ms % period_ms
        if self.on_period:
            self.on_period()

    def _begin_epoch(self, now: int, epoch: int, late_ms: int) -> None:
        self._epoch = epoch
        agreed = self.negotiator.begin_epoch(epoch)
        self.children.new_epoch(agreed.flows if agreed else {})
        if self.on_epoch:
            self.on_epoch(now, epoch, late_ms)
        self.negotiator.open(now, epoch + self._lead, 0)
        self.feed.presence.begin_epoch(epoch)
        time_s = (now + self.time.offset_ms) // 1000
        if abs(time_s - self.state.time_s) >= _SAVE_S:
            self.state.time_s = time_s
            self.state.save()

    def receive(self, now_ms: int, data: bytes, address: object, rssi: "int | None" = None) -> None:
        self.on_frame(now_ms, data, address, rssi)
        self.step(now_ms)

    def _hear(self, now_ms: int, data: bytes, address: object, rssi: "int | None") -> None:
        if now_ms >= self._chores_at:
            self._chores(now_ms)
        frame = self.endpoint.open(data)
        # Beacons are for nodes that seek a parent.
        if frame and self.time.synced and frame.kind != beacon.KIND:
            self.endpoint.dispatch(self._handlers, frame.kind, now_ms, self.route, frame, address)
            if self._lull:
                self._lull.heard(now_ms)

    def is_quiet(self, now_ms: int) -> bool:
        """Whether no child is due for a good while, so that the driver may block."""
        phase_ms = (now_ms + self.time.offset_ms - self.schedule.shift_ms) % self.schedule.period_ms
        early = self.schedule.burst_ms <= phase_ms <= self.schedule.period_ms // 2
        return early or not self.children.by_id

    @overlay("requests")
    def command(self, payload: bytes) -> None:
        request = read_request(payload, self.feed.messages.members.names)
        if request:
            self.on_request(*request)
        else:
            self.endpoint.counts[MALFORMED] += 1

    def _own_status(self) -> dict:
        counters = dict(zip(COUNTERS, self.endpoint.counts))
        counters["copies"] = self.feed.duplicates.dropped
        fields = {"clock_set": not self.time.guessed, "channel": self.channel, "counters": counters}
        fields.update(self.own_fields)
        return fields

    def next_message(self) -> "tuple[str, bytes, bool] | None":
        time, lull = self.time, self._lull
        if self.on_publish:
            self.on_publish()
        if time.synced and (not lull or lull.holds or self.outbox.size > _PRESSING_BYTES):
            self.prepare(self.time_ms())
        return self.feed.pending
