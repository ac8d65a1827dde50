"""A solar node, as a state machine that does no I/O.

A driver calls `step` at `wake_ms` and `receive` for each frame. After either, it sets the
radio to `channel` (0 is off, and the board may light-sleep), sends and clears `outbox`, and
deep-sleeps if `hibernate_ms` is set.

This file only wires the parts together. Each part has a time `at` when it next wants a step.
"""

from struct import unpack_from

from sunnode import flags, records
from sunnode.allocation.negotiation import negotiation_for
from sunnode.archive import Archive
from sunnode.energy.supply import Supply
from sunnode.epochs import Epochs
from sunnode.journal import Journal, files_for
from sunnode.ledger import Ledger
from sunnode.net import frames
from sunnode.net.children import Child, Children
from sunnode.net.clock import Clock
from sunnode.net.outbox import OUTBOX_BYTES, Outbox
from sunnode.net.route import GUESSED, HOP, NO_ROUTE, read_route
from sunnode.net.schedule import NEVER, Schedule, Window
from sunnode.net.tree import Neighbour, Tree
from sunnode.net.uplink import Uplink
from sunnode.ports import Ports
from sunnode.sampler import Sampler
from sunnode.state import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.net.burst import Burst
    from sunnode.net.fallbacks import Fallbacks
    from sunnode.net.search import Search

HIBERNATE_MS = 30 * 60_000
_STALE_BEACON_MS = 5000
_SAME_TIME_MS = 250


class Node:
    def __init__(
        self, config: dict, ports: Ports, now_ms: int, cause: str = "power_on", crash: str = ""
    ) -> None:
        self.link = frames.Link(config, ports.entropy(4))
        self.outbox = self.link.outbox
        self.wake_ms = now_ms
        self.channel = 0
        self.hibernate_ms = 0
        self.state = State(ports)
        self.supply = Supply(config, ports, self.state.supply)
        self.ledger = Ledger(config, self.supply, now_ms)
        self.ledger.meter(now_ms)
        if not self.supply.recovered if self.state.hibernating else self.supply.low:
            if not self.state.hibernating:
                self.state.hibernating = 1
                self.state.save()
            self.hibernate_ms = HIBERNATE_MS
            return
        self.state.count_boot()

        self.schedule = schedule = Schedule(config)
        self._sleeps = schedule.radio and config["sleep"]
        self._home = config["channel"]
        self._names = {parent[0]: parent[1] for parent in config["parents"]}
        self._cause = cause
        self.clock = Clock(self._sleeps)
        self.queue = Outbox()
        journal = Journal(ports.flash, files_for(config["epoch_s"]))
        self.archive = Archive(config["id"], journal, self.state, self.queue)
        self.sampler = Sampler(
            config, self.state.boot, ports.sensor or self.read_battery, self.queue
        )
        self.tree = Tree(config, schedule)
        self.children = Children(config, self.link, self.clock, schedule, self.queue)
        self.children.on_note = self._from_child
        self.children.has_spare = self.ledger.has_spare
        self.window = Window(schedule)
        self.uplink = Uplink(config, self)
        self.talks = negotiation_for(config, self.children.by_id, self.uplink.notes)
        self.epochs = Epochs(config, self)
        self.search = self._search(config, now_ms)

        self.burst: Burst | None = None
        if config["allocator"] == "rounds":
            from sunnode.net import burst

            self.burst = burst.Burst(self)
        self._ticks_ms = self._prepared_at = now_ms
        self._charged = 0  # frames in the outbox that the ledger has already counted
        self._meter_at = now_ms + schedule.period_ms
        if crash:
            self.event(now_ms, records.CRASH, crash)

    def _search(self, config: dict, now: int) -> "Search | Fallbacks":
        if self.schedule.radio:
            from sunnode.net.search import Search

            return Search(config, self, now)
        from sunnode.net.fallbacks import Fallbacks

        return Fallbacks(config, self, now)

    def read_battery(self) -> dict:
        return {"battery_v": self.supply.battery_v}

    def event(self, now: int, kind: int, text: str = "", first: int = 0) -> None:
        time_ms = now + self.clock.offset_ms if self.clock.synced else self.state.time_s * 1000
        self.archive.add(records.EVENT, records.event_body(kind, time_ms, text, first))

    # What the driver calls

    def step(self, now_ms: int) -> None:
        if not self.hibernate_ms:
            now = self._catch_up(now_ms)
            self._run(now)

    def receive(
        self, now_ms: int, frame: bytes, address: object, rssi: "int | None" = None
    ) -> None:
        if self.hibernate_ms:
            return
        now = self._catch_up(now_ms)
        opened = self.link.open(frame)
        if opened:
            try:
                self._handle(now, opened, address, rssi)
            except ValueError:
                self.link.counts[frames.MALFORMED] += 1
        self._run(now)

    def _catch_up(self, ticks_ms: int) -> int:
        """Accounts for the time since the last call, and returns the steady time."""
        passed_ms = ticks_ms - self._ticks_ms
        self._ticks_ms = ticks_ms
        self._charged = len(self.outbox)
        if self.channel:
            self.ledger.listened(passed_ms)
        else:
            self.clock.slept(passed_ms)
        return ticks_ms + self.clock.gained_ms

    def _run(self, now: int) -> None:
        """Steps each part that is due, and then tells the driver what to do."""
        uplink = self.uplink
        window = self.window
        search = self.search
        burst = self.burst
        if now >= self.epochs.at:
            self.epochs.step(now)
            if burst:
                burst.begin_epoch(now)
        if now >= self.sampler.at:
            self.sampler.take(now, now + self.clock.offset_ms)
            self.ledger.spend(self.ledger.costs.sample_j)
        if now >= window.at:
            self._step_window(now)
        if now >= uplink.at:
            uplink.step(now)
        if now >= search.at:
            search.step(now)
        due = burst.step(now) if burst else NEVER
        if not self.schedule.radio and not uplink.visiting:
            self._relieve_queue(now)

        if search.channel and search.channel != self._home:
            channel = search.channel
        elif uplink.visiting and uplink.target and not uplink.target.id:
            channel = uplink.target.route.channel
        elif burst and burst.awake:
            channel = self.tree.route.channel
        elif uplink.visiting or window.open or search.channel or not self._sleeps:
            channel = self._home
        elif self.outbox:  # a last word
            channel = self.channel or self._home
            due = now
        else:
            channel = 0
        self.channel = channel

        ledger = self.ledger
        for index in range(self._charged, len(self.outbox)):
            ledger.spend(ledger.costs.frame_j(len(self.outbox[index][1]), 0))
        # Measure when the node is up anyway, and best with the radio off and the battery at rest.
        period_ms = self.schedule.period_ms
        if now >= self._meter_at or (not channel and now >= self._meter_at - period_ms // 2):
            self._meter_at = now + period_ms + period_ms // 4 * self._sleeps
            ledger.meter(now)
            if self.supply.low:
                self._hibernate(now)

        due = min(due, self.epochs.at, self.sampler.at, window.at, uplink.at, search.at)
        wait_ms = min(due, self._meter_at) - now
        if not channel:
            wait_ms = -(-wait_ms * 1_000_000 // (1_000_000 + self.clock.ppm))
        self.wake_ms = self._ticks_ms + wait_ms if wait_ms > 0 else self._ticks_ms

    def _step_window(self, now: int) -> None:
        window = self.window
        children = self.children
        route = self.tree.route
        inviting = route.cost != NO_ROUTE and self.clock.lessons
        if window.open or not (inviting or children.by_id) or self.ledger.exhausted():
            window.end(now)
        else:
            window.begin(now, children.slots_ms)
            children.beacon(now, route, None, frames.EVERYONE, (0, 0))

    def _relieve_queue(self, now: int) -> None:
        """Over MQTT the parent is always there, so fast flows need not wait for the schedule."""
        if self.queue.size - self.queue.sent > OUTBOX_BYTES // 24 and not self.uplink.blocked:
            # Extra visits that keep in step with the period can crowd out every scheduled one.
            if now - self._prepared_at > self.schedule.period_ms:
                self.before_visit(now)
            self.uplink.hurry(now, 0)

    def _hibernate(self, now: int) -> None:
        if self.epochs.number is not None:
            self.epochs.flags |= flags.PARTIAL
            self.epochs.record(now)
        self.event(now, records.HIBERNATE)
        self.state.hibernating = 1
        self.epochs.save(now)
        self.hibernate_ms = HIBERNATE_MS
        self.channel = 0
        self.outbox.clear()

    # Frames

    def _handle(self, now: int, opened: tuple, address: object, rssi: "int | None") -> None:
        kind = opened[0]
        if kind == frames.DOWN:
            self.uplink.on_down(now, opened)
        elif kind == frames.BEACON:
            self._on_beacon(now, opened, address, rssi)
        elif kind not in (frames.UP, frames.PROBE):
            raise ValueError("kind")
        elif self.ledger.exhausted():
            self.ledger.throttled = True  # even answers cost energy
        elif kind == frames.PROBE:
            self.children.on_probe(now, self.tree.route, opened, address)
        else:
            self.children.on_up(now, self.tree.route, opened, address)
            if self.window.open and len(self.outbox) > self._charged:
                self.window.heard(now, self.children.all_heard(self.window.opened))

    def _on_beacon(self, now: int, opened: tuple, address: object, rssi: "int | None") -> None:
        """A beacon cannot prove that it is fresh, so it only ever suggests whom to try."""
        _, sender, session, counter, body = opened
        route = read_route(body, frames.BEACON_BYTES)
        echo_session, echo, time_s, time_ms = unpack_from(frames.BEACON_HEAD, body)
        link = self.link
        tree = self.tree
        uplink = self.uplink
        answers_us = echo_session == link.session and echo > link.counter - 32
        off_ms = abs(time_s * 1000 + time_ms - now - self.clock.offset_ms)
        if not answers_us and (echo_session or (off_ms > _STALE_BEACON_MS and not tree.seeking)):
            link.counts[frames.REPLAYED] += 1
            return
        address = address or self._names.get(sender)
        if not address or link.repeats(sender, session, counter):
            return
        neighbour = tree.heard(now, sender, address, route, rssi)
        if not neighbour:
            return
        if sender == frames.GATEWAY:
            self.search.found_gateway()
            neighbour.route = route  # it echoes us, so its channel can be believed
        if uplink.target and sender == uplink.target.id:
            uplink.on_beacon(now, opened, answers_us, tree.usable(route))
            return
        neighbour.ticket = (session, counter)
        # Without a common clock its window could not be found again, so it is now or never.
        urgent = self.schedule.radio and (off_ms > _SAME_TIME_MS or sender == frames.GATEWAY)
        good = neighbour.etx < 2 * HOP or self.search.sweeps > 4
        if urgent and good and tree.seeking and tree.usable(route) and not uplink.visiting:
            uplink.attempt(now, neighbour, True)

    def _from_child(self, now: int, child: Child, note: bytes) -> None:
        try:
            self.talks.from_child(now, child, note)
        except ValueError:
            self.link.counts[frames.MALFORMED] += 1
        if not self.schedule.radio and self.uplink.at - now > self.schedule.period_ms // 2:
            self.talks.poll(now)  # a retry made the note miss our visit: do not lose a period
            if self.uplink.notes:
                self.uplink.hurry(now, 0)

    # What the uplink and the search call

    def from_parent(self, now: int, note: bytes) -> None:
        try:
            if note[0] != frames.RESEND or len(note) != 11:
                self.talks.from_parent(now, note)
                return
        except ValueError:
            self.link.counts[frames.MALFORMED] += 1
            return
        _, node, first, last = unpack_from(frames.RESEND_NOTE, note)
        if node == self.link.id:
            self.archive.resend(first, last)
        else:
            self.children.pass_on(node, note)

    def before_visit(self, now: int) -> None:
        self._prepared_at = now
        if self.children.by_id and not self.ledger.exhausted():  # else it is we who are silent
            self.children.forget_silent(now)
        self.talks.poll(now)
        self.sampler.flush()
        if self.archive.behind() and not self.tree.seeking and self.ledger.has_spare(now):
            self.archive.feed()
        tree = self.tree
        if len(tree.neighbours) > 1 and not tree.seeking and self._may_move(now):
            self.uplink.successor = tree.choose(now)

    def _may_move(self, now: int) -> bool:
        """A move by choice waits until it spoils no negotiation: late in the epoch."""
        if self.uplink.target is not self.tree.parent:
            return False
        periods_left = (self.epochs.at - now) // self.schedule.period_ms
        if not self.talks.talks:
            return periods_left >= 3
        # A very deep node always has a talk under way, and has to give one up.
        return 3 <= periods_left <= 4 and (not self.talks.busy() or len(self.tree.route.path) > 8)

    def affordable_items(self, now: int, most_bytes: int) -> "tuple[bytes, int]":
        ledger = self.ledger
        room_j = ledger.room_j(now)
        send_j = ledger.costs.send_j * self.supply.packet_scale
        if room_j <= 0 or self.tree.route.cost == NO_ROUTE:
            most_bytes = 0
        most_readings = int(min(room_j / send_j, 255)) if send_j else 255
        items, readings = self.queue.unsent(most_bytes, most_readings)
        if not len(items) and room_j < 64 * send_j + 0.001:
            ledger.throttled = True
        return bytes(items), readings

    def time_moved(self, now: int, error_ms: int) -> None:
        if self._cause:
            self.event(now, records.BOOT, self._cause)
            self._cause = ""
        self.epochs.follow_clock(now, error_ms)

    def adopted(self, now: int, parent: Neighbour) -> None:
        self.tree.adopt(parent)
        self.tree.advertise()
        for ancestor in parent.route.path:
            self.children.forget(ancestor)
        self.talks.new_parent(parent.id)
        body = records.event_body(records.PARENT, now + self.clock.offset_ms, "", parent.id)
        self.queue.add(
            records.item(records.EVENT, self.link.id, self.state.boot, records.UNJOURNALLED, body)
        )

    def after_visit(self, now: int) -> None:
        tree = self.tree
        tree.full = len(self.children.by_id) >= self.children.most
        tree.advertise()
        if tree.route.cost == NO_ROUTE:
            self.epochs.flags |= flags.NO_ROUTE
        self.clock.guessed = bool(tree.route.flags & GUESSED)
        if self.schedule.radio and self.clock.synced:
            self.window.place(
                now, tree.route.phase - self.clock.offset_ms, bool(self.children.by_id)
            )
        self.search.review(now)
        if tree.seeking:
            self.choose_parent(now)

    def choose_parent(self, now: int) -> None:
        """Tries the best known neighbour, if the node has no route and no other on trial."""
        uplink = self.uplink
        if self.tree.seeking and uplink.target is self.tree.parent and not uplink.visiting:
            best = self.tree.choose(now)
            awake = not self.schedule.radio or (best is not None and best.id == frames.GATEWAY)
            if best and (awake or self.clock.synced):
                uplink.attempt(now, best, awake)
