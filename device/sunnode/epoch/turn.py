"""The turn of the epoch: record the one that ended, start the next, and plan one ahead."""

from sunnode import flags
from sunnode.allocation.negotiation import Negotiator
from sunnode.energy.ledger import Ledger
from sunnode.energy.thrift import Thrift
from sunnode.epoch.recorder import Recorder
from sunnode.keeping import kept
from sunnode.link.children import Children
from sunnode.link.network_time import NetworkTime
from sunnode.link.schedule import Schedule
from sunnode.overlays import overlay
from sunnode.routing.router import Router
from sunnode.sensing.sampler import Sampler
from sunnode.timing import DEEP_SLEEP_MS, NEVER, resting_rate
from sunnode.wire.items import event
from sunnode.wire.items.record import NOBODY
from sunnode.wire.route import HOP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from sunnode.link.burst import Burst

    class Pacer(Protocol):
        """All that is asked of the link itself. As callbacks, these could be in no overlay."""

        waiting_ms: int
        burst: Burst | None

        def set_pace(self, now: int, end: int, short: bool) -> bool: ...
        def most_rate(self) -> int: ...


_SHORT_CHARGE = 0.2
_SHORT_EPOCHS = 16  # children that left a weak relay must not come straight back
_MOVE_PERIODS = 3  # what a change of parent needs, before the epoch ends
_VERY_DEEP = 8


class Epochs:
    keep = kept("at number _safe_rate _flow _etx _awake_s _short_until _saving", parts="_thrift")

    def __init__(
        self,
        config: dict,
        pacer: "Pacer",
        time: NetworkTime,
        schedule: Schedule,
        router: Router,
        children: Children,
        ledger: Ledger,
        negotiator: Negotiator,
        sampler: Sampler,
        recorder: Recorder,
    ) -> None:
        self._pacer, self._time, self._schedule = pacer, time, schedule
        self._router, self._children, self._negotiator = router, children, negotiator
        self._ledger, self._sampler, self._recorder = ledger, sampler, recorder
        self._epoch_ms = config["epoch_s"] * 1000
        self._period_ms, self._shift_ms = schedule.period_ms, schedule.shift_ms
        self._lead = config["lead_epochs"]
        self._min_rate = config["min_rate"]
        self._max_rate = config["max_rate"]
        self._storage_j = config["storage_j"]
        self._first = config.get("first_epoch", 0)
        self._last = config.get("last_epoch", NEVER)
        self.at = NEVER
        self.number: int | None = None
        self._safe_rate = self._min_rate
        self._flow = 0
        self._etx = 1.0
        self._awake_s = ledger.costs.awake_s
        self._short_until = 0
        self._stretches = "stretches" in config
        self._resting_rate = resting_rate(config)
        self._thrift = Thrift(config, ledger.costs, ledger.supply)
        self._saving = self._early = False

    def follow_time(self, now: int, error_ms: int) -> None:
        """Call when network time has been set or corrected."""
        if abs(error_ms) > self._period_ms:
            self._recorder.flags |= flags.PARTIAL
        if self.number is not None:
            self.at = (self.number + 1) * self._epoch_ms + self._shift_ms - self._time.offset_ms
        self._sampler.set_rate(now, self._sampler.rate)
        if self.number is None or self.at - now > self._epoch_ms + self._period_ms:
            self.at = now

    def begin_alone(self, now: int, is_first: bool) -> None:
        """Until it has the time, a node has no epochs, and reads at min_rate."""
        if not (is_first and self._first):  # an emulation has yet to begin
            most = NEVER if self._max_rate is None else self._max_rate
            self._sampler.set_rate(now, min(self._min_rate, most))

    def hasten(self, now: int) -> None:
        """Turns now if that is nearly due, so that the node need not stay up for it."""
        if now < self.at < now + self._period_ms // 2 and not self._pacer.burst:
            self.at, self._early = now, True

    def may_move(self, now: int) -> bool:
        """A change of parent by choice waits until it spoils no negotiation: late in the epoch."""
        if self._router.seldom:  # it visits only then, and always has one under way
            return True
        periods_left = (self.at - now) // self._period_ms
        if not self._negotiator.negotiations:
            return periods_left >= _MOVE_PERIODS
        # A node that is very deep, or whose children visit seldom, always has one under way, and
        # has to give one up.
        free = not self._negotiator.busy() or len(self._router.route.path) > _VERY_DEEP
        free = free or self._schedule.usual_ms > self._period_ms
        return free and _MOVE_PERIODS <= periods_left <= _MOVE_PERIODS + 1

    @overlay("record")
    def stop(self, now: int) -> None:
        """For a node that must hibernate."""
        self._recorder.flags |= flags.PARTIAL
        self._close(now)
        self._recorder.event(now, event.HIBERNATE)

    @overlay("record")
    def _close(self, now: int) -> None:
        if self.number is not None:
            self._recorder.close(now, self.number, self._first <= self.number <= self._last)
        self._recorder.save_if_due(now)

    def step(self, now: int) -> None:
        """In three parts, so that only one is on the heap at a time."""
        self._ledger.meter(now)
        self._close(now)
        self._begin(now, *self._turn(now))

    @overlay("pace")
    def _turn(self, now: int) -> "tuple[int, bool, float]":
        ledger = self._ledger
        if not self._recorder.flags & flags.PARTIAL and self.number is not None:
            self._awake_s += (max(0, ledger.awake_ms) / 1000 - self._awake_s) / 2
        parent = self._router.parent
        self._etx = min(4, max(1, parent.etx / HOP)) if parent else 1
        trip_ms = self._schedule.trips.mean_ms
        ledger.costs.measured(trip_ms, self._awake_s, self._sampler.awake_ms, self._etx)

        early_ms = self._period_ms // 2 * self._early
        time_ms = now + self._time.offset_ms - self._shift_ms
        number, late_ms = divmod(time_ms + early_ms, self._epoch_ms)
        late_ms -= early_ms
        self._early = False
        on_time = self.number == number - 1 and late_ms < self._period_ms
        self.number = number
        self.at = now - late_ms + self._epoch_ms
        self._recorder.flags = 0 if on_time else flags.PARTIAL
        return number, on_time, self._set_pace(now, number)

    @overlay("plan")
    def _begin(self, now: int, number: int, on_time: bool, brisk_j: float) -> None:
        ledger = self._ledger
        children, descendants = len(self._children.by_id), self._children.descendants
        upkeep_j = ledger.costs.upkeep_j(children, descendants, self._flow)
        self._plan(number, upkeep_j)
        ledger.begin(now, self.at, number, upkeep_j, ledger.costs.control_j(children, descendants))
        ledger.allow(brisk_j)
        self._limit_by_time()
        self._adopt_rate(now, number)

        upkeep_j = ledger.costs.upkeep_j(children, descendants, self._flow)
        ahead = number + self._lead
        for epoch in range(number + 1, ahead + 1):
            self._plan(epoch, upkeep_j)
        budget = ledger.budgets[ahead]
        # A node that has only just come up does not know its children yet.
        if on_time and not self._saving and self._first <= ahead <= self._last:
            self._negotiator.open(now, ahead, budget.capacity, budget.limits)

        nodes = 1 + descendants
        needed = min(self._min_rate, ledger.costs.forward_limit // nodes)
        if budget.share(nodes) < needed or ledger.supply.stored_j < _SHORT_CHARGE * self._storage_j:
            self._short_until = now + _SHORT_EPOCHS * self._epoch_ms
        self._router.short = now < self._short_until or self._thrift.short
        if self._pacer.burst and not self._saving:
            self._negotiator.poll(now)
            self._pacer.burst.begin_epoch(self.at - self._epoch_ms)

    def _set_pace(self, now: int, number: int) -> float:
        """Returns what the epoch needs on top, where the node cannot slow down yet."""
        ledger, costs = self._ledger, self._ledger.costs
        children, descendants = len(self._children.by_id), self._children.descendants
        if costs.sleeps and costs.usual_s != self._schedule.brisk_ms // 1000:
            costs.usual_s = self._schedule.brisk_ms // 1000
            ledger.budgets.clear()
        short = self._stretches and self._thrift.judge(number, children, descendants)
        saving = self._pacer.set_pace(now, self.at, short)
        if saving != self._saving:
            self._saving = saving
            ledger.budgets.clear()
        if saving:
            self._recorder.flags |= flags.SAVING if short else flags.SLOWED
        costs.waiting_s = self._pacer.waiting_ms / 1000
        interval_ms = self._schedule.interval_ms
        ledger.supply.seldom = interval_ms > DEEP_SLEEP_MS
        wanted_s = costs.saving_s if saving else costs.usual_s
        brisk_j = 0.0
        if interval_ms < 1000 * wanted_s:
            costs.pace(interval_ms // 1000)
            brisk_j = costs.upkeep_j(children, descendants)
        if costs.interval_s != wanted_s:
            costs.pace(wanted_s)
        return brisk_j

    def _limit_by_time(self) -> None:
        """A slow sensor is a max_rate. It moves seldom, since a negotiation may be under way."""
        most, limit = self._sampler.most_rate(), self._negotiator.max_rate
        wanted = self._ledger.costs.forward_limit if self._max_rate is None else self._max_rate
        if most >= wanted:
            self._negotiator.limit(self._max_rate)
        elif limit is None or abs(most - limit) > most // 8 or limit == wanted:
            self._negotiator.limit(most)

    def _plan(self, epoch: int, upkeep_j: float) -> None:
        if epoch not in self._ledger.budgets:
            nodes = 1 + self._children.descendants
            self._ledger.plan(epoch, upkeep_j, self._etx, self._pacer.most_rate(), nodes)

    def _adopt_rate(self, now: int, number: int) -> None:
        recorder, parent = self._recorder, self._router.parent
        agreed = self._negotiator.begin_epoch(number)
        flows = agreed.flows if agreed else {}
        share = self._ledger.budget.share(1 + self._children.descendants)
        recorder.parent, recorder.bottleneck = parent.id if parent else NOBODY, NOBODY
        if self._saving:
            # It cannot negotiate from so far away. Its ancestors set this much aside for it.
            rate = min(self._resting_rate, share)
            self._safe_rate = self._min_rate
        elif agreed and agreed.rate is not None:
            rate = agreed.rate
            self._safe_rate = min(self._min_rate, rate)
            recorder.parent = NOBODY if agreed.parent is None else agreed.parent
            recorder.bottleneck = agreed.bottleneck
        else:
            # Ancestors set min_rate aside for a silent node. They could not when they last
            # granted less, so the smaller of the two is what they can most likely carry.
            rate = min(self._safe_rate, share)
            recorder.flags |= flags.FALLBACK
        if self._negotiator.max_rate is not None:
            rate = min(rate, self._negotiator.max_rate)
        if rate < self._min_rate:
            recorder.flags |= flags.BELOW_MIN
        if not self._first <= number <= self._last:
            rate = 0
        recorder.rate = rate
        self._flow = rate + sum(flows.values())
        self._children.new_epoch(flows)
        self._sampler.set_rate(now, rate)
