"""A solar node, as a state machine that does no I/O.

A driver calls `step` at `wake_ms` and `receive` for each frame. After either, it sets the
radio to `channel` (0 is off, and the board may light-sleep), sends and clears `outgoing`, and
deep-sleeps if `hibernate_ms` is set. It adds the time that it light-sleeps to `slept_ms`.

This file only wires the parts together, and steps each when it is due.
"""

from sunnode import flags
from sunnode.allocation.forms import negotiator_for
from sunnode.energy.costs import WAKE_MS, frame_j
from sunnode.energy.ledger import Ledger
from sunnode.energy.supply import Supply
from sunnode.epoch.chores import Chores
from sunnode.epoch.recorder import Recorder
from sunnode.epoch.slow_work import SlowWork
from sunnode.epoch.turn import Epochs
from sunnode.link.base import Link
from sunnode.ports import Ports
from sunnode.sensing.sampler import Sampler
from sunnode.store.archive import Archive
from sunnode.store.journal import Journal, files_for
from sunnode.store.outbox import Outbox
from sunnode.store.state import SavedState
from sunnode.wire import items
from sunnode.wire.control import resend
from sunnode.wire.endpoints import endpoint_for
from sunnode.wire.envelope import Endpoint
from sunnode.wire.items import event

HIBERNATE_MS = 30 * 60_000


def _link_for(config: dict, now: int, endpoint: Endpoint, outbox: Outbox, ledger: Ledger) -> Link:
    if config["link"] == "espnow":
        from sunnode.link.espnow import EspNowLink

        return EspNowLink(config, now, endpoint, outbox, ledger)
    from sunnode.link.mqtt import MqttLink

    return MqttLink(config, now, endpoint, outbox, ledger)


class Node:
    def __init__(
        self, config: dict, ports: Ports, now_ms: int, cause: str = "power_on", crash: str = ""
    ) -> None:
        self.endpoint = endpoint = endpoint_for(config, ports)
        self.outgoing = endpoint.outgoing
        self.wake_ms = self._ticks_ms = now_ms
        self.channel = self.hibernate_ms = self.slept_ms = 0
        self._clock = ports.clock
        self.state = state = SavedState(ports)
        self.supply = supply = Supply(config, ports, state.supply)
        self.ledger = ledger = Ledger(config, supply, now_ms)
        ledger.meter(now_ms)
        if not supply.recovered if state.hibernating else supply.low:
            if not state.hibernating:
                state.hibernating = 1
                state.save()
            self.hibernate_ms = HIBERNATE_MS
            return
        state.count_boot()

        self.outbox = outbox = Outbox()
        journal = Journal(ports.flash, files_for(config["epoch_s"]))
        self.archive = Archive(config["id"], journal, state, outbox)
        sensor = ports.sensor or self.read_battery
        self.sampler = Sampler(config, state.boot, sensor, ports.clock, outbox)
        self.link = link = _link_for(config, now_ms, endpoint, outbox, ledger)
        self.negotiator = negotiator = negotiator_for(
            config, link.children.by_id, link.uplink.messages
        )
        self.recorder = Recorder(config, link, ledger, self.sampler, self.archive, state)
        self.epochs = Epochs(config, link, ledger, negotiator, self.sampler, self.recorder)

        self.chores = Chores(cause, link, ledger, self.archive, self.recorder)
        self._slow_work = SlowWork(
            link, ledger, self.epochs, self.sampler, self.chores, ports.clock
        )

        link.children.handlers[negotiator.child_kind] = negotiator.from_child
        link.uplink.handlers[negotiator.parent_kind] = negotiator.from_parent
        link.uplink.handlers[resend.KIND] = self._on_resend
        link.uplink.on_time_set = self.epochs.follow_time
        link.on_visit = lambda now: self.sampler.flush()
        link.on_visited = self.chores.ask
        link.on_new_parent = self._on_new_parent
        link.on_no_route = self.recorder.lost_route
        link.poll_negotiation = negotiator.poll
        link.may_move = self.epochs.may_move
        if config["allocator"] == "rounds":
            link.add_burst(negotiator.busy)

        self._charged = 0  # outgoing frames that the ledger has already counted
        self._meter_at = now_ms + link.schedule.period_ms
        if crash:
            self.recorder.event(now_ms, event.CRASH, crash)

    def read_battery(self) -> dict:
        return {"battery_v": self.supply.battery_v}

    def has_delivered(self, epoch: int) -> bool:
        """Whether that epoch is over, and the broker has all that the node held."""
        return (self.epochs.number or 0) > epoch and not (self.outbox.size or self.archive.behind())

    # What the driver calls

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
                self.ledger.worked(passed_ms - slept_ms + (slept_ms and WAKE_MS))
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
        due = link.step(now)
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
            if self.supply.low:
                self._hibernate(now)

        wait_ms = min(due, self._meter_at, sampler.at, epochs.at, self.chores.at) - now
        if wait_ms <= 0:
            wait_ms = min(due, self._meter_at, self._slow_work.next_at(now)) - now
        if not channel:
            wait_ms -= wait_ms * link.time.ppm // (1_000_000 + link.time.ppm)
        self.wake_ms = self._ticks_ms + wait_ms if wait_ms > 0 else self._ticks_ms

    def _hibernate(self, now: int) -> None:
        self.recorder.flags |= flags.PARTIAL
        self.epochs.close(now)
        self.recorder.event(now, event.HIBERNATE)
        self.state.hibernating = 1
        self.recorder.save(now)
        self.hibernate_ms = HIBERNATE_MS
        self.channel = 0
        self.outgoing.clear()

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
