"""The turn of the epoch: record the one that ended, start the next, and plan one ahead."""

from struct import pack

from sunnode import flags, records
from sunnode.net.route import HOP, NO_ROUTE
from sunnode.net.schedule import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.node import Node

_SAVE_S = 4 * 3600
_SHORT_CHARGE = 0.2
_SHORT_EPOCHS = 16  # children that left a weak relay must not come straight back


class Epochs:
    def __init__(self, config: dict, node: "Node") -> None:
        self._node = node
        self._epoch_s = config["epoch_s"]
        self._lead = config["lead_epochs"]
        self._min_rate = config["min_rate"]
        self._max_rate = config["max_rate"]
        self._storage_j = config["storage_j"]
        self._first = config.get("first_epoch", 0)
        self._last = config.get("last_epoch", NEVER)
        self.at = NEVER
        self.number: int | None = None
        self.flags = 0
        self._rate = 0
        self._safe_rate = self._min_rate
        self._flow = 0
        self._parent = self._bottleneck = records.NOBODY
        self._first_reading = 0
        self._short_until = 0
        self._sensor_error = ""

    def follow_clock(self, now: int, error_ms: int) -> None:
        """Call when network time has been set or corrected."""
        node = self._node
        epoch_ms = self._epoch_s * 1000
        if abs(error_ms) > node.schedule.period_ms:
            self.flags |= flags.PARTIAL
        if self.number is not None:
            self.at = (self.number + 1) * epoch_ms - node.clock.offset_ms
        if self.number is None or self.at - now > epoch_ms + node.schedule.period_ms:
            self.at = now

    def step(self, now: int) -> None:
        node = self._node
        if self.number is not None:
            self.record(now)
        epoch_ms = self._epoch_s * 1000
        number, late_ms = divmod(now + node.clock.offset_ms, epoch_ms)
        on_time = self.number == number - 1 and late_ms < node.schedule.period_ms
        self.number = number
        self.at = now - late_ms + epoch_ms
        self.flags = 0 if on_time else flags.PARTIAL

        children = node.children
        ledger = node.ledger
        family = (len(children.by_id), children.descendants)
        upkeep_j = ledger.costs.upkeep_j(family[0], family[1], self._flow)
        if number not in ledger.plans:
            self._plan(number, upkeep_j)
        ledger.begin(now, self.at, number, upkeep_j, ledger.costs.control_j(*family))
        self._adopt_rate(now, number)

        upkeep_j = ledger.costs.upkeep_j(family[0], family[1], self._flow)
        for epoch in range(number + 1, number + self._lead + 1):
            if epoch not in ledger.plans:
                self._plan(epoch, upkeep_j)
        # A node that has only just come up does not know its children yet.
        ahead = number + self._lead
        if on_time and self._first <= ahead <= self._last:
            node.talks.open(now, ahead, ledger.plans[ahead].capacity)

        needed = min(self._min_rate * (1 + children.descendants), ledger.costs.forward_limit)
        weak = ledger.plans[ahead].capacity < needed
        if weak or node.supply.stored_j < _SHORT_CHARGE * self._storage_j:
            self._short_until = now + _SHORT_EPOCHS * epoch_ms
        node.tree.short = now < self._short_until
        if abs(number * self._epoch_s - node.state.time_s) >= _SAVE_S:
            self.save(now)

    def _plan(self, epoch: int, upkeep_j: float) -> None:
        node = self._node
        parent = node.tree.parent
        etx = min(4, max(1, parent.etx / HOP)) if parent else 1
        most_rate = NEVER
        if node.schedule.radio:
            depth = len(node.tree.route.path)
            most_rate = node.schedule.forward_limit(depth, 1 + node.children.descendants)
        node.ledger.make_plan(epoch, upkeep_j, etx, most_rate, 1 + node.children.descendants)

    def _adopt_rate(self, now: int, number: int) -> None:
        node = self._node
        talk = node.talks.begin_epoch(number)
        flows = talk.flows if talk else {}
        if talk and talk.rate is not None:
            self._rate = talk.rate
            self._safe_rate = min(self._min_rate, talk.rate)
            self._parent = records.NOBODY if talk.parent is None else talk.parent
            self._bottleneck = talk.bottleneck
        else:
            # Ancestors set min_rate aside for a silent node. They could not when they last
            # granted less, so the smaller of the two is what they can most likely carry.
            share = node.ledger.plan.capacity // (1 + node.children.descendants)
            self._rate = min(self._safe_rate, share)
            if self._max_rate is not None:
                self._rate = min(self._rate, self._max_rate)
            self._parent = node.tree.parent.id if node.tree.parent else records.NOBODY
            self._bottleneck = records.NOBODY
            self.flags |= flags.FALLBACK
        if self._rate < self._min_rate:
            self.flags |= flags.BELOW_MIN
        if not self._first <= number <= self._last:
            self._rate = 0
        self._flow = self._rate + sum(flows.values())
        node.children.new_epoch(flows)
        node.sampler.set_rate(now, self._rate)

    def record(self, now: int) -> None:
        node = self._node
        ledger = node.ledger
        supply = node.supply
        sampler = node.sampler
        assert self.number is not None
        ledger.meter(now)
        harvested_j, stored_j, found = supply.close(self.number, not self.flags & flags.PARTIAL)
        if sampler.error and sampler.error != self._sensor_error:
            node.event(now, records.SENSOR, sampler.error)
        self._sensor_error, sampler.error = sampler.error, ""
        found |= (
            self.flags
            | flags.SENSOR_ERROR * bool(self._sensor_error)
            | flags.THROTTLED * ledger.throttled
            | flags.FLASH_ERROR * node.archive.failed
            | flags.CLOCK_UNSET * node.clock.guessed
            | flags.NO_ROUTE * (node.tree.route.cost == NO_ROUTE)
        )
        node.archive.failed = False
        counts = node.link.counts
        if self._first <= self.number <= self._last:
            body = pack(
                records.RECORD_BODY,
                self.number * self._epoch_s,
                self._epoch_s,
                self._parent,
                self._bottleneck,
                len(node.tree.route.path),
                found,
                ledger.plan.forecast_j,
                ledger.budget_j(),
                ledger.plan.capacity,
                self._rate,
                harvested_j,
                ledger.consumed_j(now),
                stored_j,
                int(10000 * min(1, max(0, stored_j / self._storage_j))),
                int(1000 * min(65, max(0, supply.battery_v))),
                ledger.radio_ms,
                sampler.seq - self._first_reading,
                node.children.forwarded,
                sampler.dropped,
                *[min(count, 0xFFFF) for count in counts],
            )
            node.archive.add(records.RECORD, body)
        self._first_reading = sampler.seq
        node.children.forwarded = sampler.dropped = 0
        counts[:] = [0] * len(counts)

    def save(self, now: int) -> None:
        node = self._node
        if node.clock.synced:
            node.state.time_s = (now + node.clock.offset_ms) // 1000
        node.state.supply = node.supply.save()
        if not node.state.save():
            node.archive.failed = True
