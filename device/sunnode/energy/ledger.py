"""A node's energy account: each epoch's budget, what has been spent of it, and what may be."""

from sunnode import flags
from sunnode.energy.costs import BOOT_J, CONTROL_MARGIN, MICRO, STEP_MS, Costs, frame_j
from sunnode.energy.supply import Supply
from sunnode.keeping import kept
from sunnode.overlays import overlay
from sunnode.store.tape import Tape
from sunnode.wire.items.record import Record

_MOST_SENSING = 100_000_000
_AMPLE = 0.1  # of the battery, to spare
_VISIT_J, _VISIT_READINGS = 2, 400


class Budget:
    """One epoch's, with the forecast behind it and what it buys.

    The flow through the node must fit `capacity`. With `sensing` hundredths of the node's own rate
    added, it must fit `affordable` too.
    """

    def __init__(
        self,
        forecast_j: float,
        budget_j: float,
        capacity: int,
        affordable: int = 0,
        sensing: int = 0,
    ) -> None:
        self.forecast_j = forecast_j
        self.budget_j = budget_j
        self.capacity = capacity
        self.limits = affordable, sensing

    def through(self, tape: Tape) -> "Budget":
        return Budget(*tape.swap(self.forecast_j, self.budget_j, self.capacity, *self.limits))

    def share(self, nodes: int) -> int:
        """The rate that it pays for at each of that many, this node among them."""
        affordable, sensing = self.limits
        return min(self.capacity // nodes, 100 * affordable // (100 * nodes + sensing))


class Ledger:
    """Spending is counted by the cost model, and scaled by what the battery shows it to cost."""

    keep = kept(
        "radio_ms awake_ms throttled _idle_scale _packet_scale _work_j _allowed_j _granted_j "
        "_carried_j _carried_to _control_j _began _end _metered_at _listen_j _traffic_j",
        parts="costs supply",
        then="_keep_budgets",
    )

    def __init__(self, config: dict, costs: Costs, supply: Supply, now: int) -> None:
        self.costs = costs
        self.supply = supply
        self._epoch_ms, self._storage_j = config["epoch_s"] * 1000, config["storage_j"]
        self._min_rate = config["min_rate"] / MICRO
        self._max_rate = (config.get("max_rate") or config["forward_limit"]) / MICRO
        self.budgets: dict[int, Budget] = {}
        self.budget = Budget(0, 0, 0)
        self.radio_ms = self.awake_ms = 0  # the latter with the radio off, and not for readings
        self.throttled = False
        self._idle_scale = self._packet_scale = 1.0  # held for an epoch, so that its sums agree
        self._work_j = 0.0  # in this epoch, beyond idling
        self._allowed_j = 1e9  # for work in this epoch; there is no budget before the first
        self._granted_j = 0.0  # on top of that, for searching
        self._carried_j = 0.0
        self._control_j = 0.0
        self._began = self._end = self._metered_at = self._carried_to = now
        self._listen_j = self._traffic_j = 0.0  # since the last metering, unscaled

    def _keep_budgets(self, tape: Tape) -> None:
        self.budget = budget = self.budget.through(tape)
        for epoch in tape.epoch_keys(self.budgets):
            self.budgets[epoch] = self.budgets.get(epoch, budget).through(tape)

    def plan(self, epoch: int, upkeep_j: float, etx: float, most_rate: int, nodes: int) -> None:
        costs = self.costs
        supply = self.supply
        upkeep_j = self._scaled(upkeep_j)
        packet_j = costs.packet_j * etx * supply.packet_scale
        most_rate = min(most_rate, costs.forward_limit)
        sensing = min(int(100 * costs.own_j / (costs.packet_j * etx) + 0.999), _MOST_SENSING)
        most = most_rate + most_rate * sensing // 100
        most_j = upkeep_j + most / MICRO * costs.epoch_s * packet_j
        weight = nodes + sensing / 100  # what a reading at each node costs, in packets
        least_j = waking_j = 0.0
        if costs.light_w:
            least_j = costs.waking_j(self._min_rate) * supply.idle_scale
            waking_j = costs.waking_j(self._max_rate) * supply.idle_scale
            most_j += waking_j
        forecast_j, budget_j = supply.plan(epoch, upkeep_j, packet_j, most_j, weight, least_j)
        affordable = costs.affordable(budget_j, upkeep_j + waking_j, packet_j)
        if waking_j:
            # A rate that the budget sets is in step with nothing, unless it is min_rate.
            few = costs.affordable(budget_j, upkeep_j, packet_j + costs.rest_j / weight)
            least = int(self._min_rate * weight * MICRO) + 1
            least = min(least, costs.affordable(budget_j, upkeep_j + least_j, packet_j))
            affordable = max(affordable, few, least)
        affordable = min(most, affordable)
        if budget_j >= most_j * 0.999999:  # do not let a float's rounding shave the limit
            affordable = max(affordable, most_rate)
        capacity = min(most_rate, affordable)
        self.budgets[epoch] = Budget(forecast_j, budget_j, capacity, affordable, sensing)

    def _scaled(self, upkeep_j: float) -> float:
        supply = self.supply
        idle_j = self.costs.idle_w * self.costs.epoch_s
        scale = max(supply.idle_scale, supply.packet_scale)
        return idle_j * supply.idle_scale + (upkeep_j - idle_j) * scale

    def begin(self, now: int, end: int, epoch: int, upkeep_j: float, control_j: float) -> None:
        """A node that is on cannot keep a budget below its upkeep: then that is the limit."""
        self.budget = self.budgets.pop(epoch)
        for stale in [other for other in self.budgets if not epoch < other <= epoch + 16]:
            del self.budgets[stale]
        self._idle_scale = self.supply.idle_scale
        self._packet_scale = self.supply.packet_scale
        idle_j = self.costs.idle_w * self.costs.epoch_s * self._idle_scale
        self._allowed_j = max(self.budget.budget_j, self._scaled(upkeep_j)) - idle_j
        self._control_j = CONTROL_MARGIN * control_j * self._idle_scale
        self._granted_j = self._carried_j
        self._carried_j *= self._carried_to > end
        self._work_j = 0.0
        self.radio_ms = self.awake_ms = 0
        self.throttled = False
        self._began = now
        self._end = end

    def allow(self, search_j: float, busy_until: int = 0) -> None:
        """Raises this epoch's budget for a search, and the later ones' until it is over."""
        if self.costs.listen_w:
            search_j *= self._idle_scale
            self._granted_j += search_j
            if busy_until > self._end:
                self._carried_j += search_j
                self._carried_to = busy_until

    def stretch(self, now: int) -> bool:
        """Raises this epoch's budget by what a full visit can cost, if the battery can spare it."""
        if self.supply.spare_j < _AMPLE * self._storage_j:
            return False
        visit_j = _VISIT_J + _VISIT_READINGS * self.costs.packet_j * self._packet_scale
        paced_j = self._allowed_j * (1 - max(0, self._end - now) / self._epoch_ms)
        self._granted_j = max(self._granted_j, self._work_j + visit_j - paced_j)
        return True

    def listened(self, radio_ms: int) -> None:
        self.radio_ms += radio_ms
        self.idled(radio_ms * self.costs.listen_w / 1000)

    def worked(self, awake_ms: int, light_ms: int = 0) -> None:
        """With the radio off, and in light sleep."""
        self.awake_ms += awake_ms
        self.idled((awake_ms * self.costs.awake_w + light_ms * self.costs.light_w) / 1000)

    def woke(self, deep_ms: int, boot_ms: int) -> None:
        costs = self.costs
        self.idled(BOOT_J + (deep_ms * costs.deep_w + boot_ms * costs.awake_w) / 1000)

    def idled(self, cost_j: float) -> None:
        """For upkeep, which costs the same however many readings there are."""
        self._listen_j += cost_j
        self._work_j += cost_j * self._idle_scale

    def sensed(self, blocked_ms: int, readings: int) -> None:
        """The time around the call has been counted as work, and is a reading's cost instead."""
        costs = self.costs
        if costs.awake_w:
            self.worked(-STEP_MS)
        if costs.sample_j:
            self.spend((blocked_ms + STEP_MS) * costs.sample_w / 1000 + readings * costs.take_j)

    def spend(self, cost_j: float) -> None:
        self._traffic_j += cost_j
        self._work_j += cost_j * self._packet_scale

    def retried(self) -> None:
        self.spend(self.costs.retry_j)

    def sent_frame(self, address: object, frame: bytes) -> None:
        airtime = self.costs.airtime
        if airtime > 1 and not address:  # a broadcast goes at the ordinary rate too
            airtime += 1
        self.spend(frame_j(len(frame)) * airtime)

    def sent_readings(self, readings: int, frame_bytes: int) -> None:
        """Adds what the readings cost beyond the airtime of their frame."""
        costs = self.costs
        if readings and costs.send_j:
            self.spend(max(0, readings * costs.send_j - frame_j(frame_bytes) * costs.airtime))

    def close(
        self, now: int, epoch: int, found: int, rate: int, place: tuple, readings: tuple
    ) -> Record:
        """Ends the epoch. `found` is its flags so far, `place` the board's parent, bottleneck and
        depth, and `readings` how many it took, forwarded and dropped."""
        supply, epoch_s = self.supply, self.costs.epoch_s
        harvested_j, stored_j, own = supply.close(epoch, not found & flags.PARTIAL)
        return Record(
            start_s=epoch * epoch_s,
            epoch_s=epoch_s,
            parent=place[0],
            bottleneck=place[1],
            depth=place[2],
            flags=found | own,
            forecast_j=self.budget.forecast_j,
            budget_j=self.budget_j(),
            capacity=self.budget.capacity,
            rate=rate,
            harvested_j=harvested_j,
            consumed_j=self.consumed_j(now),
            stored_j=stored_j,
            charge=int(10000 * min(1, max(0, stored_j / self._storage_j))),
            battery_mv=int(1000 * min(65, max(0, supply.battery_v))),
            radio_ms=self.radio_ms,
            taken=readings[0],
            forwarded=readings[1],
            dropped=readings[2],
        )

    def budget_j(self) -> float:
        return self.budget.budget_j + self._granted_j

    def consumed_j(self, now: int) -> float:
        return self.costs.idle_w * (now - self._began) / 1000 * self._idle_scale + self._work_j

    def exhausted(self) -> bool:
        return self._work_j >= self._allowed_j + self._granted_j

    def room_j(self, now: int, own_j: float = 0.0) -> float:
        """What may be spent, keeping enough to hold the tree together until the epoch ends.

        `own_j` is the part of the control cost that was set aside for the caller itself.
        """
        kept_j = self._control_j - CONTROL_MARGIN * own_j * self._idle_scale
        left = max(0, self._end - now) / self._epoch_ms
        return self._allowed_j + self._granted_j - self._work_j - kept_j * left

    def has_spare(self, now: int, readings: int = 0) -> bool:
        """Whether that many more would leave spending behind an even pace, and so harm no flow."""
        costs = self.costs
        # A visit does the work of a whole interval, so it is judged as if in the middle of one.
        left = max(0, self._end - now - 500 * (costs.interval_s - costs.wake_s)) / self._epoch_ms
        work_j = self._work_j + readings * costs.packet_j * self._packet_scale
        return work_j < self._allowed_j * (1 - left) + self._granted_j

    @overlay("routine")
    def meter(self, now: int) -> None:
        idle_j = self.costs.idle_w * (now - self._metered_at) / 1000 + self._listen_j
        self.supply.rest_w = self.costs.idle_w + self.costs.light_w
        self.supply.sample(now, idle_j + self._traffic_j, idle_j)
        self._metered_at = now
        self._listen_j = self._traffic_j = 0.0
