"""What the world's physics says that a node's work costs, and what rate it could afford.

Costs err high and means err low, so that any sound firmware does at least this well.
"""

import math
from collections import Counter

from campaign.history import History, Paths
from sunrelay.emulator.world import physics
from sunrelay.emulator.world.physics import AWAKE_W, LIGHT_SLEEP_W, RADIO_W
from sunrelay.network.board_config import lead_epochs

_DAY_S = 86400
_FULL_FRAME_BYTES = 250
_BARE_FRAME_BYTES = 80
_READINGS_A_FRAME = 15
_GARBAGE_A_FRAME = 3000  # bytes, to take one in and answer it
_REPEATS = 1.5  # for lost frames, and for waiting on a neighbour that lost one
_GUARD_MS = 60  # listening in each period for a clock's error, and for newcomers
_ROUNDS_FRAMES = 24  # with each neighbour, in an epoch
_ROUNDS_LISTENING_S = 4
_RESERVE = 0.15  # of the battery; with what a gauge can be out by
_DARK_DAYS = 2  # a battery that covers so many can afford min_rate
_SPREAD_DAYS = 40  # and no rule spreads what it holds over longer than this
_SUN_SHARE = 1 / 3  # of the recent harvest, which a forecast may be out by
_MOST_A_VISIT = 100  # readings; a few frames, which the slowest link has time for
_READINGS_A_RECORD = 8  # of those, that each epoch record crowds out
_SENSING_SHARE = 0.5  # of a node's time
_ANSWER_MS = 2000  # that an mqtt node waits before it repeats a frame
_SLOW_GUARD_S = 0.4
_SLOW_PATIENCE_S = 0.7  # for a child that does not come
_USUAL_CHILDREN = 3
_LEAST_SEARCHES = 4  # a node puts no more than this part of its stock into one
_MONTH_DAYS = 30
_WARM_EPOCHS = 20
_PLANNING_EPOCHS = 3  # a rate rests on what was measured up to so long before


class Means:
    def __init__(self, history: History) -> None:
        self._history = history
        self._network = history.network
        self._scale = history.scenario.cpu_scale
        self._batteries = history.batteries()
        spoiled = [one.amount for one in history.scenario.faults if one.kind == "bad_link"]
        self._loss = history.scenario.loss + max(spoiled, default=0)
        self._lead = lead_epochs(history.network)
        work_ms = max(work.ms for work in physics.RECEIVING.values()) + physics.STEP.ms
        work_ms += max(work.ms for work in physics.SENDING.values())
        work_ms += _GARBAGE_A_FRAME / physics.COLLECTION_BYTES * physics.COLLECTION_MS[1]
        self._long_range = history.network.long_range
        air_ms = physics.airtime_ms(_FULL_FRAME_BYTES, self._long_range)
        one_way_ms = physics.TICK_MS + air_ms + work_ms * self._scale
        self._trip_s = 2 * one_way_ms / 1000

    def upkeep_j(self, name: str, children: int, descendants: int, stride: int = 0) -> float:
        """An epoch of staying in the tree, without any reading. The usual stride is the default."""
        network, idle_w = self._network, self._network.nodes[name].idle_w
        interval_s = network.wake_s * (stride or network.stride)
        periods, rounds = max(1, network.epoch_s / interval_s), network.allocator == "rounds"
        if network.link == "mqtt" and children:
            periods = network.epoch_s / network.wake_s
        frames = periods * (2 + children) + 1 + descendants
        frames += rounds * _ROUNDS_FRAMES * (1 + children)
        work_j = frames * physics.sending_j(_BARE_FRAME_BYTES, self._long_range)
        if network.latency_s and network.link == "mqtt":
            joining_ms = physics.WIFI_JOIN_MS + physics.BROKER_CONNECT_MS + _ANSWER_MS
            visits = max(1, network.epoch_s / interval_s)
            work_j += visits * (physics.WIFI_JOIN_EXTRA_J + joining_ms / 1000 * (idle_w or RADIO_W))
            work_j += (visits + 1) * self._boot_j()
        elif physics.is_itemised(idle_w, network.latency_s):
            trips = 2 + children + 2 * bool(children)
            period_s = (2 * physics.RADIO_START_MS + _GUARD_MS) / 1000 + trips * self._trip_s
            period_s += (network.stride > 1) * (_SLOW_GUARD_S + _SLOW_PATIENCE_S * bool(children))
            work_j += (periods * period_s + rounds * _ROUNDS_LISTENING_S) * RADIO_W
            work_j += 2 * self._loss * frames * physics.unanswered_j(self._long_range)
            awake_ms = periods * 3 * physics.COLLECTION_MS[1] + 2 * physics.FLASH_WRITE.ms
            awake_ms += physics.EPOCH.ms
            work_j += awake_ms * max(1, self._scale) / 1000 * AWAKE_W
        return (LIGHT_SLEEP_W if idle_w is None else idle_w) * network.epoch_s + _REPEATS * work_j

    def _boot_j(self) -> float:
        work_ms = physics.LOADING.ms + physics.RESTORING.ms + physics.KEEPING.ms + physics.EPOCH.ms
        return physics.BOOT_J + work_ms * self._scale / 1000 * AWAKE_W

    def may_save(self, name: str, epoch: int) -> bool:
        """Whether, lately, the battery would not have lasted two dark days as usual, or a month at
        the least that a node can spend."""
        network, a_day = self._network, _DAY_S // self._network.epoch_s
        others = len(network.nodes) - 1
        day_j = a_day * self.upkeep_j(name, min(others, _USUAL_CHILDREN), others)
        day_j += (1 + others) * network.min_rate * _DAY_S * self.reading_j(name)
        stock_j = min(self._stock_j(name, epoch - back) for back in range(_PLANNING_EPOCHS))
        dark = (
            epoch >= a_day - _WARM_EPOCHS and sum(self._harvests_j(name, epoch, a_day)) < 2 * day_j
        )
        return stock_j < day_j * (_MONTH_DAYS if dark else _DARK_DAYS)

    def can_rest(self, name: str, epoch: int) -> bool:
        """Whether, lately, the battery would have paid for a day on the stretched schedule."""
        network, paths = self._network, self._history.hops.values()
        below = sum(name in hops for hops in paths) - 1
        if network.link == "mqtt":
            radio_s = (physics.WIFI_JOIN_MS + physics.BROKER_CONNECT_MS + _ANSWER_MS) / 1000
            visit_j = physics.WIFI_JOIN_EXTRA_J + radio_s * (network.nodes[name].idle_w or RADIO_W)
        else:
            radio_s = _SLOW_GUARD_S + (2 + below) * self._trip_s + _SLOW_PATIENCE_S * (below > 0)
            visit_j = radio_s * RADIO_W
        visits = _DAY_S / min(network.saving_s, network.epoch_s)
        day_j = physics.DEEP_SLEEP_W * _DAY_S + visits * (_REPEATS * visit_j + 2 * self._boot_j())
        return all(self._stock_j(name, epoch - back) > day_j for back in range(_PLANNING_EPOCHS))

    def _sensing_s(self, name: str) -> float:
        work_ms = (physics.STEP.ms + physics.READING.ms) * self._scale + physics.WAKE_MS
        return (self._history.witnesses[name].blocked_ms + work_ms) / 1000

    def reading_j(self, name: str) -> float:
        """To take one and send it on."""
        frame_j = (
            physics.sending_j(_FULL_FRAME_BYTES, self._long_range) + 2 * self._trip_s * RADIO_W
        )
        physical_j = frame_j / _READINGS_A_FRAME + self._sensing_s(name) * AWAKE_W
        return self._network.nodes[name].packet_j or physical_j

    def has_charge(self, name: str, epoch: int) -> bool:
        """Whether the battery was well above where a node must save itself.

        One that began below that may have hibernated before the first epoch, or been unable to
        afford a search; either keeps it away long after the sun has come.
        """
        network = self._network
        search_j = network.wake_s * RADIO_W * (network.link == "espnow")
        began_well = network.nodes[name].initial_charge > _RESERVE
        return began_well and self._stock_j(name, epoch) > _LEAST_SEARCHES * search_j

    def _stock_j(self, name: str, epoch: int) -> float:
        node = self._network.nodes[name]
        battery = self._batteries.get((name, epoch))
        lowest_j = battery.lowest_j if battery else self._history.world.nodes[name].plant.stored_j
        if epoch < 0:
            lowest_j = min(lowest_j, node.initial_charge * node.storage_j)
        return lowest_j - _RESERVE * node.storage_j

    def _harvests_j(self, name: str, last: int, count: int) -> list[float]:
        """Nothing is known of the sun before the run."""
        batteries = (self._batteries.get((name, last - back)) for back in range(count))
        return [battery.harvested_j if battery else 0.0 for battery in batteries]

    def capacity(self, name: str, epoch: int, children: int, descendants: int) -> float:
        """The flow that its battery, and the sun that its budget's rule goes by, could pay for."""
        network = self._network
        a_day = _DAY_S // network.epoch_s
        upkeep_j = self.upkeep_j(name, children, descendants)
        rate_j = 2 * self.reading_j(name) * network.epoch_s  # each may have to be sent twice
        least_j = upkeep_j + (1 + descendants) * network.min_rate * rate_j
        stock_j = self._stock_j(name, epoch)
        if stock_j < _DARK_DAYS * a_day * least_j:
            return 0.0
        budget_j = max(least_j, stock_j / (_SPREAD_DAYS * a_day))
        if network.budget == "sen":  # it spends the present sun, not the battery
            sun_j = min(self._harvests_j(name, epoch, _PLANNING_EPOCHS + self._lead))
            # A node that was off, or whose meter was, has yet to measure that sun.
            measured = (
                self._history.start_of(epoch + 1 - _PLANNING_EPOCHS - self._lead)
                >= self._history.calm_ms
            )
            budget_j = min(budget_j, _SUN_SHARE * sun_j * measured)
        elif network.budget == "mub" and epoch >= a_day // 2:  # a day's sun, once it has seen one
            sun_j = sum(self._harvests_j(name, epoch, a_day)) / a_day
            budget_j = min(budget_j, _SUN_SHARE * sun_j)
        return max(0.0, budget_j - upkeep_j) / rate_j

    def rates(self, epoch: int, paths: Paths) -> dict[str, float]:
        """What each node was asked for, within an even share of every relay on its path."""
        network = self._network
        children = Counter(path[1] for path in paths.values() if path[1:])
        sizes = Counter(hop for path in paths.values() for hop in path)
        shares = {}
        for name, node in network.solar_boards.items():
            size = max(1, sizes[name])
            affordable = math.inf  # a solar gateway is drawn with an ample supply
            if not node.is_gateway:
                affordable = self.capacity(name, epoch, children[name], size - 1)
            records = size * network.interval_s / network.epoch_s
            carried = max(0, _MOST_A_VISIT - _READINGS_A_RECORD * records) / network.interval_s
            shares[name] = min(affordable, node.forward_limit, carried) / size
        return {
            name: min(
                node.max_rate or node.forward_limit,
                _SENSING_SHARE / self._sensing_s(name),
                *(shares[hop] for hop in paths.get(name, [name]) if hop in shares),
            )
            for name, node in network.nodes.items()
        }

    def due(self, epoch: int) -> dict[str, float]:
        """The rates in an epoch, on the worst of the trees since it was planned."""
        history = self._history
        trees: list[Paths] = []
        for moment in history.between(
            history.start_of(epoch - 1 - self._lead), history.start_of(epoch + 1)
        ):
            if moment.paths not in trees:
                trees.append(moment.paths)
        rates = [self.rates(epoch, paths) for paths in trees]
        return {name: min(one[name] for one in rates) for name in self._network.nodes}
