"""Attaches itself to a gateway, and says what its one radio does: ESP-NOW, Wi-Fi, or nothing.

The driver calls `start` once. After each call into the gateway it looks at `joins.state`, and then
at `channel`; with neither set it may light-sleep. It tells of each sleep, and corrects its own
clock by the answer, so all of the gateway runs on steady time.
"""

from sunnode import flags
from sunnode.energy.costs import WAKE_MS
from sunnode.gateway.solar.accounts import Accounts
from sunnode.gateway.solar.joins import LEAVING, ONLINE, Joins
from sunnode.gateway.solar.sleep_clock import SleepClock
from sunnode.gateway.solar.windows import Windows
from sunnode.hints import Any
from sunnode.overlays import overlay
from sunnode.ports import Ports
from sunnode.timing import NEVER
from sunnode.wire.control import resend
from sunnode.wire.envelope import GATEWAY
from sunnode.wire.items import event

_HIBERNATE_MS = 30 * 60_000
_CUT_OFF_S = 7200  # after so long an absence, children may have lost its window
_SAVE_S = 3600
_HEED_MS = 840_000  # with nothing to deliver it still joins this often, if it has a window


class Solar:
    channel = 0
    _stops = False  # it is about to hibernate
    _was_open = False
    _slept_ms = 0
    _listening: "Any" = None

    def __init__(self, config: dict, ports: Ports, gateway: "Any", now: int) -> None:
        self._gateway = gateway
        self.accounts = Accounts(config, ports, gateway, now)
        self.ledger = ledger = self.accounts.ledger
        self.clock = SleepClock(gateway.time, ports.flash, gateway.schedule.usual_ms)
        self.windows = Windows(config, gateway, ledger)
        self.joins = Joins(gateway, ledger)
        self._home, self._sleeps = config["channel"], config["sleep"]
        self._epoch_ms = 1000 * config["epoch_s"]
        self._counted_at = self._meter_at = now
        if "outputs" in config:
            from sunnode.gateway.solar.listening import Listening

            self._listening = Listening(config, gateway, self.windows, self.joins)
        self._then_request, gateway.on_request = gateway.on_request, self._on_request
        self._then_frame, gateway.on_frame = gateway.on_frame, self._on_frame
        self._then_failed, gateway.message_failed = gateway.message_failed, self._message_failed
        gateway.on_step, gateway.on_epoch, gateway.on_time = self._step, self._turn, self._correct
        gateway.on_period, gateway.prepare = self._each_period, self._prepare
        gateway.wants_time, gateway.own_fields["sleeps"] = False, True

    # What the driver calls

    def start(self) -> int:
        """Returns `hibernate_ms`."""
        self.ledger.meter(self._counted_at)
        self._begin_boot()
        return self._gateway.hibernate_ms

    @overlay("open")
    def _begin_boot(self) -> None:
        gateway, supply = self._gateway, self.accounts.supply
        state = gateway.state
        if not supply.recovered if state.hibernating else supply.low:
            gateway.hibernate_ms = _HIBERNATE_MS
            if gateway.feed.events[1:]:  # a crash, whose text is about to be forgotten
                self.accounts.archive.open()
                self.accounts.tell(*gateway.feed.events[1])
            # Its next guess at the time is the better for this.
            state.time_s += _HIBERNATE_MS // 1000 * bool(state.time_s)
            state.hibernating = 1
            state.save()
            return
        if state.hibernating:
            self.windows.window.start_calling(self._counted_at)
        state.count_boot()
        gateway.feed.boot = state.boot
        self.accounts.archive.open()
        self.clock.restore()

    def secure(self) -> None:
        self.accounts.save()

    def slept(self, ticks_ms: int) -> int:
        """Returns what to add to the ticks."""
        gained_ms = self.clock.slept(ticks_ms)
        self._slept_ms += ticks_ms + gained_ms
        return gained_ms

    def joined(self, now: int) -> None:
        self.joins.joined(now)
        self._gateway.step(now)

    def left(self, now: int) -> None:
        """Wi-Fi is off again: as it was asked to be, or because it failed."""
        self._count(now)
        self.joins.left(now)
        if self._stops:
            self.joins.at = NEVER
        self._gateway.step(now)

    # What the gateway calls

    def _prepare(self, time_ms: int) -> None:
        if not self._gateway.feed.pending and self._gateway.feed.has_more():
            self._format(time_ms)

    @overlay("publish")
    def _format(self, time_ms: int) -> None:
        self._gateway.feed.prepare(time_ms)

    def _on_request(self, node: int, message: bytes) -> None:
        request = resend.read(message)
        if node != GATEWAY:
            self._then_request(node, message)
        elif not request[3:]:  # it takes no readings
            self.accounts.archive.resend(request[1], request[2])

    def _each_period(self) -> None:
        """For the next period, whose route is made before this is called again."""
        period_ms = self._gateway.schedule.period_ms
        self._gateway.pace_flags = self.windows.flags(self._counted_at + period_ms)

    def _message_failed(self) -> None:
        if self.joins.state != LEAVING:  # else it is we who hung up
            self._then_failed()

    def _correct(self, now: int, error_ms: int, bound_ms: int) -> None:
        gateway = self._gateway
        self.clock.correct(now, error_ms, bound_ms, bool(gateway.children.by_id))
        if abs(error_ms) > gateway.schedule.period_ms:
            self.accounts.flags |= flags.PARTIAL
        gateway.wants_time, self.joins.has_time = False, True

    def _on_frame(self, now: int, data: bytes, address: object, rssi: "int | None") -> None:
        gateway, ledger = self._gateway, self.ledger
        self._count(now)
        counter, forwarded = gateway.endpoint.counter, gateway.children.forwarded
        self._then_frame(now, data, address, rssi)
        ledger.spend(max(0, gateway.children.forwarded - forwarded) * ledger.costs.send_j)
        if gateway.endpoint.counter != counter:
            self.windows.window.heard(now)

    def _turn(self, now: int, number: int, late_ms: int) -> None:
        """In parts, so that only one is on the heap at a time."""
        gateway, accounts = self._gateway, self.accounts
        if self._stops:
            return
        self._count(now)
        self.ledger.meter(now)
        on_time = accounts.number == number - 1 and late_ms < gateway.schedule.period_ms
        self._close(now)
        self._set_pace(now, number, now - late_ms, on_time)
        accounts.begin(now, now - late_ms + self._epoch_ms, number, self.windows.saving, on_time)

    @overlay("record")
    def _close(self, now: int) -> None:
        gateway, accounts = self._gateway, self.accounts
        away_s = abs(gateway.time_ms() // 1000 - gateway.state.time_s)
        if accounts.number < 0:
            while gateway.feed.events:  # of the boot: the broker may be weeks away
                accounts.tell(*gateway.feed.events.pop(0))
            if gateway.time.guessed or away_s > _CUT_OFF_S:
                self.windows.window.start_calling(now)
        accounts.close(now)
        if away_s >= _SAVE_S:
            accounts.save()

    @overlay("pace")
    def _set_pace(self, now: int, number: int, began: int, on_time: bool) -> None:
        windows = self.windows
        windows.review_pace(now)
        is_short = self.accounts.is_short(number)
        windows.begin_epoch(now, began, began + self._epoch_ms, is_short, on_time)
        self._gateway.pace_flags = windows.flags(now)

    def _count(self, now: int) -> None:
        """Accounts for the time since the last call."""
        passed_ms, slept_ms = now - self._counted_at, self._slept_ms
        if passed_ms > 0:
            self._counted_at, self._slept_ms = now, 0
            if self.channel or self.joins.state:
                self.ledger.listened(passed_ms)
            else:
                self.ledger.worked(passed_ms - slept_ms + (slept_ms and WAKE_MS), slept_ms)

    def _step(self, now: int) -> None:
        gateway, ledger, joins = self._gateway, self.ledger, self.joins
        self._count(now)
        is_idle = not (self.windows.is_on or joins.state)
        period_ms = gateway.schedule.period_ms
        # Best with the radio off and the battery at rest
        if now >= self._meter_at or (is_idle and now >= self._meter_at - period_ms // 2):
            self._meter_at = now + period_ms + period_ms // 4
            ledger.meter(now)
        if gateway.hibernate_ms:  # for an update
            self.accounts.save()
            return
        if ledger.supply.low and not self._stops:
            self._begin_to_stop(now)
        if joins.state == ONLINE and not gateway.outbox.size and self.accounts.archive.behind():
            self._catch_up(now)
        due = self._step_last(now) if self._stops else self._step_radio(now)
        outgoing = gateway.outgoing
        for address, frame in outgoing:
            ledger.sent_frame(address, frame)
        gateway.wake_ms = min(gateway.wake_ms, due, self._meter_at)

    @overlay("store")
    def _catch_up(self, now: int) -> None:
        if self.ledger.stretch(now) or self.ledger.has_spare(now):
            self.accounts.archive.feed(True)

    def _step_radio(self, now: int) -> int:
        gateway, windows, joins = self._gateway, self.windows, self.joins
        window = windows.window
        # Children would take the first lesson of its clock for a fault of their own.
        learns = joins.has_time and not gateway.time.drift_samples
        windows.invites, windows.delivers = not learns, not joins.failures
        joins.asks_often = not self.clock.is_settled() and (joins.has_time or joins.failures > 0)
        was_due = now >= windows.due_at
        due = windows.step(now, bool(joins.state))
        if window.open:
            self.clock.before_window()
        elif self._was_open or was_due:
            self._after_window(now, was_due)
        self._was_open = window.open
        windows.follow_time(now)
        if windows.is_on:
            if joins.state:
                joins.state = LEAVING
        else:
            if self._listening:
                due = min(due, self._listening.step(now))
            due = min(due, joins.step(now, windows.duty_at(), window.at))
            if not joins.state:
                windows.call(now)
        is_on = windows.is_on or not self._sleeps
        self.channel = self._home * (is_on and not joins.state)
        return min(due, window.at)

    def _after_window(self, now: int, was_due: bool) -> None:
        gateway, joins = self._gateway, self.joins
        gateway.negotiator.poll(now)
        self.clock.after_window(now)
        learns = joins.has_time and not self.clock.is_settled()
        if joins.has_mail() or (was_due and (learns or now - joins.last_at > _HEED_MS)):
            joins.ask(now)

    @overlay("record")
    def _begin_to_stop(self, now: int) -> None:
        """All is on flash before the last join, which the battery may not last through."""
        gateway, accounts, joins = self._gateway, self.accounts, self.joins
        self._stops, gateway.own_fields["online"] = True, False
        accounts.flags |= flags.PARTIAL
        accounts.close(now)
        accounts.tell(event.HIBERNATE)
        gateway.state.hibernating = 1
        accounts.save()
        gateway.connected()
        joins.at = NEVER if joins.failures else now

    def _step_last(self, now: int) -> int:
        self.channel = 0
        self._gateway.outgoing.clear()
        due = self.joins.step(now, NEVER, NEVER)
        if not self.joins.state:
            self._gateway.hibernate_ms = _HIBERNATE_MS
        return due
