"""Whether a node is short of energy, so that it must visit seldom to go on taking readings.

It is short when either holds:
- its stock would not pay for the usual schedule through a cautious day and night;
- the last day's harvest fell below even what the stretched schedule needs, as under snow, and the
  stock would make up for that for no more than twenty days.
"""

from sunnode.energy.costs import MICRO, Costs
from sunnode.energy.supply import Supply
from sunnode.keeping import kept

_DAY_S = 86400
_DARK_DAYS = 20
_PARTS = 4  # of a day, by which its harvest is summed
# To stop saving, a node needs this much more than made it start.
_MORE_DAYS = 5
_MORE_OF_A_DAY = 0.25
_MORE_OF_BATTERY = 0.2


class Thrift:
    keep = kept("short _parts_j _part_j _part_s")

    def __init__(self, config: dict, costs: Costs, supply: Supply) -> None:
        self._costs = costs
        self._supply = supply
        self._storage_j = config["storage_j"]
        self._min_rate = config["min_rate"]
        self._epoch_s = config["epoch_s"]
        self.short = False
        self._parts_j: list[float] = []  # the harvest in the last whole parts, oldest first
        self._part_j = 0.0
        self._part_s = 0
        self._family = (-1, 0, 0)
        self._needs_w = (0.0, 0.0)  # on the usual schedule, and on the stretched one

    def judge(self, epoch: int, children: int, descendants: int) -> bool:
        """Call once an epoch, after the supply has closed the one before."""
        supply = self._supply
        if self._family != (children, descendants, self._costs.usual_s):
            self._family = children, descendants, self._costs.usual_s
            self._needs_w = self._need_w(False), self._need_w(True)
        usual_j, saving_j = [_DAY_S * need_w * supply.idle_scale for need_w in self._needs_w]
        self._count(supply.last_harvest_j, usual_j)
        stock_j, parts_j, lack_j = supply.stock_j, self._parts_j, 0.0
        if len(parts_j) == _PARTS:  # the part under way replaces the oldest, once it is brighter
            lack_j = saving_j - sum(parts_j[1:]) - max(parts_j[0], self._part_j)
        short = stock_j < lack_j * (_DARK_DAYS + _MORE_DAYS * self.short)
        stock_j -= self.short * min(_MORE_OF_A_DAY * usual_j, _MORE_OF_BATTERY * self._storage_j)
        if not short and stock_j < usual_j:
            short = supply.left_j(epoch, stock_j, usual_j / _DAY_S) <= 0
        self.short = short and saving_j < usual_j
        return self.short

    def _need_w(self, saving: bool) -> float:
        costs = self._costs
        children, descendants, _ = self._family
        before_s = costs.interval_s
        costs.pace(costs.saving_s if saving else costs.usual_s)
        costs.periods = self._epoch_s / costs.interval_s  # on average
        rate = self._min_rate / MICRO
        need_w = rate * (costs.own_j + (1 + descendants) * costs.packet_j)
        need_w += (costs.upkeep_j(children, descendants) + costs.waking_j(rate)) / self._epoch_s
        costs.pace(before_s)
        return need_w

    def _count(self, harvest_j: "float | None", usual_j: float) -> None:
        """An epoch whose sun is not known counts as a good one."""
        self._part_j += usual_j if harvest_j is None else harvest_j
        self._part_s += self._epoch_s
        if self._part_s >= _DAY_S // _PARTS:
            parts = min(_PARTS, self._part_s * _PARTS // _DAY_S)
            self._parts_j = (self._parts_j + [self._part_j / parts] * parts)[-_PARTS:]
            self._part_j, self._part_s = 0.0, 0
