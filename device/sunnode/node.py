"""A solar node, as a state machine that does no I/O.

A driver calls `start` once, then `step` at `wake_ms` and `receive` for each frame. After each, it
sets the radio to `channel` (0 is off, and the board may light-sleep), sends and clears `outgoing`,
and deep-sleeps if `hibernate_ms` is set. It adds the time that it light-sleeps to `slept_ms`.

A node that sleeps for long saves its state and sets `hibernate_ms`. The next Node then *resumes*:
its steady time runs on, and its neighbours cannot tell that it has booted.

This file only wires the parts together, and steps each when it is due.
"""

from sunnode.allocation.forms import negotiator_for
from sunnode.energy.costs import WAKE_MS, frame_j
from sunnode.energy.ledger import Ledger
from sunnode.energy.supply import Supply
from sunnode.epoch.chores import Chores
from sunnode.epoch.recorder import Recorder
from sunnode.epoch.slow_work import SlowWork
from sunnode.epoch.turn import Epochs
from sunnode.link.base import Link
from sunnode.overlays import overlay
from sunnode.ports import Ports
from sunnode.sensing.sampler import Sampler
from sunnode.store.archive import Archive
from sunnode.store.backlog import Backlog
from sunnode.store.journal import Journal, files_for
from sunnode.store.kept import Kept
from sunnode.store.outbox import Outbox, capacity_for
from sunnode.store.shelf import Shelf, shelf_files
from sunnode.store.state import SavedState
from sunnode.store.tape import Reader, Tape, Writer
from sunnode.timing import DEEP_SLEEP_MS, NEVER
from sunnode.wire import items
from sunnode.wire.control import resend
from sunnode.wire.endpoints import endpoint_for
from sunnode.wire.envelope import Endpoint
from sunnode.wire.items import event

HIBERNATE_MS = 30 * 60_000
_LONGEST_SLEEP_MS = 30 * 60_000  # without a look at the meters
_FIRST_BOOT_MS = 3000  # until one has been timed
_RESTART_MS = 100


def _link_for(config: dict, now: int, endpoint: Endpoint, outbox: Outbox, ledger: Ledger) -> Link:
    if config["link"] == "espnow":
        from sunnode.link.espnow import EspNowLink

        return EspNowLink(config, now, endpoint, outbox, ledger)
    from sunnode.link.mqtt import MqttLink

    return MqttLink(config, now, endpoint, outbox, ledger)


class Node:
    """Building one only wires it. All else waits for `start`, so that a board can free the
    constructors before it loads the code that opens its flash or resumes."""

    guess_ms = 0  # Unix time less the board's, where a driver knows it at a boot

    def __init__(
        self, config: dict, ports: Ports, now_ms: int, cause: str = "power_on", crash: str = ""
    ) -> None:
        self.endpoint = endpoint = endpoint_for(config, ports)
        self.outgoing = endpoint.outgoing
        self.wake_ms = self._ticks_ms = now_ms
        self.channel = self.hibernate_ms = self.slept_ms = 0
        self._clock = ports.clock
        self.outbox = outbox = Outbox(capacity_for(config))
        self._kept = kept = ports.memory and Kept(config, ports.flash, ports.memory)
        self._crash = crash
        self.state = state = SavedState(ports)
        self.supply = supply = Supply(config, ports, state.supply)
        self.ledger = ledger = Ledger(config, supply, now_ms)

        files = files_for(config["epoch_s"])
        journal = Journal(ports.flash, files)
        self.archive = archive = Archive(config["id"], journal, state, outbox)
        self.backlog = backlog = Backlog(config, Shelf(ports.flash, shelf_files(files)), outbox)
        sensor = ports.sensor or self.read_battery
        self.sampler = sampler = Sampler(config, sensor, ports.clock, backlog.add)
        self.link = link = _link_for(config, now_ms, endpoint, outbox, ledger)
        self.negotiator = negotiator = negotiator_for(
            config, link.children.by_id, link.uplink.messages
        )
        self.recorder = recorder = Recorder(config, link, ledger, sampler, archive, backlog, state)
        self.epochs = Epochs(config, link, ledger, negotiator, sampler, recorder)

        self.chores = Chores(cause, link, ledger, sampler, archive, backlog, recorder)
        self._slow_work = SlowWork(link, ledger, self.epochs, sampler, self.chores, ports.clock)

        if "leaf" not in config:
            link.children.handlers[negotiator.child_kind] = negotiator.from_child
        link.uplink.handlers[negotiator.parent_kind] = negotiator.from_parent
        link.uplink.handlers[resend.KIND] = self._on_resend
        link.uplink.on_time_set = self.epochs.follow_time
        link.on_visit = self.chores.before_visit
        link.on_visited = self.chores.after_visit
        link.on_new_parent = self._on_new_parent
        link.on_no_route = self.recorder.lost_route
        link.poll_negotiation = negotiator.poll
        link.may_move = self.epochs.may_move
        if config["allocator"] == "rounds":
            link.add_burst(negotiator.busy)

        self._charged = 0  # outgoing frames that the ledger has already counted
        self._meter_at = now_ms + link.schedule.period_ms
        self._boot_ms = _FIRST_BOOT_MS
        self._deep_from = 0 if kept and "deep_sleep" in config else NEVER

    def read_battery(self) -> dict:
        return {"battery_v": self.supply.battery_v}

    def has_delivered(self, epoch: int) -> bool:
        """Whether that epoch is over, and the broker has all that the node held."""
        behind = self.outbox.size or self.archive.behind() or not self.backlog.is_empty()
        return (self.epochs.number or 0) > epoch and not behind

    # What the driver calls

    def start(self) -> int:
        """Resumes, or begins a new boot. Returns `hibernate_ms`."""
        kept = self._kept
        self.resumed = kept.take(self.outbox) if kept else False
        if not self.resumed:
            self.ledger.meter(self._ticks_ms)
            self._begin_boot(self._ticks_ms)
        if kept and kept.state and not self.hibernate_ms:
            self._resume_accounts(*self._resume(kept))
        return self.hibernate_ms

    @overlay("open")
    def _begin_boot(self, now: int) -> None:
        state, supply = self.state, self.supply
        is_flat = not supply.recovered if state.hibernating else supply.low
        if self._crash or not is_flat:
            state.count_boot()
            self.sampler.boot = state.boot
            self.archive.open()
            self.backlog.open()
        if self._crash:
            self.recorder.event(now, event.CRASH, self._crash)
        if is_flat:
            if not state.hibernating:
                state.hibernating = 1
                state.save()
            self.hibernate_ms = HIBERNATE_MS
        elif self.guess_ms:  # a guess, since no parent has shown how the clock drifts
            self.link.time.sync(self.guess_ms, False)
            self.link.time.guessed = True
            self.epochs.follow_time(now, 0)

    def step(self, now_ms: int) -> None:
        if not self.hibernate_ms:
            self._run(self._catch_up(now_ms))

    def receive(
        self, now_ms: int, frame: bytes, address: object, rssi: "int | None" = None
    ) -> None:
        if not self.hibernate_ms:
            now = self._catch_up(now_ms)
            self.link.receive(now, frame, address, rssi)
            self._run(now)

    def joined(self, now_ms: int, online: bool) -> None:
        """On `mqtt`, when the driver has reached the broker for a visit, or has failed to."""
        now = self._catch_up(now_ms)
        self.link.joined(now, online)
        self._run(now)

    def _catch_up(self, ticks_ms: int) -> int:
        """Accounts for the time since the last call, and returns the steady time."""
        passed_ms = ticks_ms - self._ticks_ms
        self._charged = len(self.outgoing)
        time = self.link.time
        if passed_ms > 0:
            self._ticks_ms = ticks_ms
            if self.channel:
                self.ledger.listened(passed_ms)
            else:
                slept_ms, self.slept_ms = self.slept_ms, 0
                time.slept(slept_ms)
                self.ledger.worked(passed_ms - slept_ms + (slept_ms and WAKE_MS), slept_ms)
        return self._ticks_ms + time.gained_ms

    def _work(self, now: int) -> int:
        """Does one piece of slow work, and returns the time after it."""
        sensed_ms = self._slow_work.step(now, self._ticks_ms)
        if sensed_ms is not None:
            self._ticks_ms += sensed_ms
            return now + sensed_ms
        charged, now = self._charged, self._catch_up(self._clock())
        self._charged = charged
        return now

    def _run(self, now: int) -> None:
        """Steps each part that is due, and then tells the driver what to do."""
        link, ledger, epochs, sampler = self.link, self.ledger, self.epochs, self.sampler
        is_due = now >= sampler.at or now >= epochs.at or now >= self.chores.at
        if is_due and self._slow_work.next_at(now) <= now:
            now = self._work(now)
        due = self._step_link(now)
        was_on = self.channel
        self.channel = channel = link.channel

        outgoing = self.outgoing
        if outgoing:
            for index in range(self._charged, len(outgoing)):
                ledger.spend(frame_j(len(outgoing[index][1])))
        # Measure when the node is up anyway, and best with the radio off and the battery at rest.
        period_ms = link.schedule.period_ms
        if now >= self._meter_at or (not channel and now >= self._meter_at - period_ms // 2):
            self._meter_at = now + period_ms + period_ms // 4 * link.sleeps
            ledger.meter(now)
        if self.supply.low and not sampler.is_reading():  # or a sensor's power would stay held on
            self._hibernate(now)
            return

        wait_ms = min(due, self._meter_at, sampler.at, epochs.at, self.chores.at) - now
        if wait_ms <= 0:
            wait_ms = min(due, self._meter_at, self._slow_work.next_at(now)) - now
        if due - now > DEEP_SLEEP_MS and not channel and now >= self._deep_from:
            # The driver must first switch the radio off.
            wait_ms = 0 if was_on else min(wait_ms, self._rest(now, due))
        if not channel:
            wait_ms -= wait_ms * link.time.ppm // (1_000_000 + link.time.ppm)
        self.wake_ms = self._ticks_ms + wait_ms if wait_ms > 0 else self._ticks_ms

    def _step_link(self, now: int) -> int:
        return self.link.step(now)

    def _hibernate(self, now: int) -> None:
        self.chores.secure_all(now)
        self.epochs.stop(now)
        self.state.hibernating = 1
        self.recorder.save(now)
        self.hibernate_ms = HIBERNATE_MS
        self.channel = 0
        self.outgoing.clear()

    # Deep sleep

    def _sleeps_until(self, now: int) -> int:
        return now + _LONGEST_SLEEP_MS

    def _rest(self, now: int, due: int) -> int:
        """Deep-sleeps if that pays. If not, returns how long it may wait to think again."""
        link, sampler, epochs = self.link, self.sampler, self.epochs
        if sampler.is_reading() or self.outgoing:
            return NEVER
        epochs.hasten(now)
        if link.router.seldom and link.meets_at() != NEVER:
            sampler.align(now, link.meets_at(), link.router.interval_ms)
        until = min(due, sampler.at, epochs.at, self._sleeps_until(now))
        if until - now > DEEP_SLEEP_MS:
            if self.chores.at <= until:
                self.chores.step(now, until)
            self._sleep(until)
        return min(sampler.at, epochs.at) - now

    def restart(self, now: int) -> None:
        """For a firmware or a config that is to take over. It resumes as much as it can."""
        self.chores.secure_all(now)
        self.recorder.save(now)
        self._sleep(now)
        self.hibernate_ms = _RESTART_MS
        self.channel = 0
        self.outgoing.clear()

    def _sleep(self, until: int) -> None:
        """The state is kept in two halves, so that only one's code is on the heap at a time."""
        self._put(until, *self._save(until))

    @overlay("keep")
    def _save(self, until: int) -> "tuple[Writer, int]":
        kept, time = self._kept, self.link.time
        assert kept
        self.sampler.flush()
        now = self._catch_up(self._clock())
        sleep_ms = until - now - self._boot_ms
        sleep_ms = max(_RESTART_MS, sleep_ms - sleep_ms * time.ppm // (1_000_000 + time.ppm))
        tape = Writer()
        tape.swap(kept.memory.calendar_ms(), sleep_ms, now)
        time.hand_over(tape)
        self.keep(tape)
        return tape, sleep_ms

    @overlay("accounts")
    def _put(self, until: int, tape: Writer, sleep_ms: int) -> None:
        assert self._kept
        self._carry(tape)
        if self._kept.put(tape.data, self.outbox):
            self.hibernate_ms = sleep_ms
        else:
            self._deep_from = until

    @overlay("keep")
    def _resume(self, kept: Kept) -> "tuple[Reader, int, int]":
        tape, time = Reader(kept.state), self.link.time
        kept.state = b""
        calendar_ms, sleep_ms, then = tape.swap(0, 0, 0)
        time.hand_over(tape)
        away_ms = kept.memory.calendar_ms() - calendar_ms
        self.wake_ms = self._ticks_ms = ticks_ms = self._clock()
        if self.resumed:
            self.keep(tape)
            time.gained_ms = then + away_ms - ticks_ms
            time.slept(sleep_ms)
        elif time.synced:
            time.offset_ms += then + away_ms - ticks_ms
            self.epochs.follow_time(ticks_ms, 0)
        return tape, sleep_ms, away_ms - sleep_ms

    @overlay("accounts")
    def _resume_accounts(self, tape: Reader, sleep_ms: int, boot_ms: int) -> None:
        if self.resumed:
            self._carry(tape)
            self.ledger.woke(sleep_ms, boot_ms)
            boot_ms += self._clock() - self._ticks_ms
            self._boot_ms = max(boot_ms + boot_ms // 4, (self._boot_ms + boot_ms) // 2)
            self._meter_at = 0

    def keep(self, tape: Tape) -> None:
        """Saves, or restores, what a node must know of its neighbours after a deep sleep."""
        self.link.keep(tape)
        self.negotiator.keep(tape)

    def _carry(self, tape: Tape) -> None:
        """And what it must know of its energy, its readings and its flash."""
        self._boot_ms = tape.one(self._boot_ms)
        self.state.carry(tape)
        self.outbox.carry(tape)
        self.archive.carry(tape)
        self.backlog.carry(tape)
        self.ledger.carry(tape)
        self.sampler.carry(tape)
        self.recorder.carry(tape)
        self.epochs.carry(tape)
        self.chores.carry(tape)
        self._slow_work.carry(tape)

    # The link's events

    def _on_new_parent(self, now: int, parent: int) -> None:
        self.negotiator.new_parent(parent)
        body = event.write(event.PARENT, now + self.link.time.offset_ms, "", parent)
        node, boot = self.endpoint.id, self.state.boot
        self.outbox.add(items.write(event.KIND, node, boot, items.UNJOURNALLED, body))

    def _on_resend(self, now: int, message: bytes) -> None:
        request = resend.read(message)
        if request.node == self.endpoint.id:
            self.archive.resend(request.first, request.last)
        else:
            self.link.children.pass_on(request.node, message)
