"""Turns the charge and the forecast into an epoch's budget, by the network's chosen rule."""

from sunnode.energy import budgets
from sunnode.energy.costs import DEEP_SLEEP_W, MICRO, SLEEP_W
from sunnode.energy.forecast import Forecast
from sunnode.energy.gauge import Gauge
from sunnode.keeping import kept
from sunnode.store.tape import Tape

# The upkeep that capacity is worked out from is on the safe side. This share of what it has over
# the idling last seen is taken to go unspent, and is budgeted again.
_SLACK = 0.75
_CEILING = 0.95  # of the battery: the rest takes a brighter hour than expected


def levels_j(storage_j: float, battery: str = "li-ion") -> tuple[float, float, float]:
    """The charges at which a node hibernates, stops taking readings, and returns."""
    low_j = max(0.04 * storage_j, min(0.2 * storage_j, DEEP_SLEEP_W * 86400))
    # On its flat curve, a LiFePO4 cell can be a tenth emptier than it is thought to be. So can
    # a battery of which only a few points are known.
    reserve = 0.11 if battery in ("lifepo4", "curve") else 0.04
    return low_j, low_j + reserve * storage_j, low_j + (reserve + 0.12) * storage_j


class Planner:
    """What the rules share. rules.py has a subclass for each."""

    keep = kept(
        "_upkeep_w spent_j idle_j curtailed _promised_j _slot _epoch _level_w _planned_w",
        then="_look_out_again",
    )

    def __init__(self, config: dict, gauge: Gauge, forecast: Forecast) -> None:
        self._gauge = gauge
        self._forecast = forecast
        self._epoch_s = config["epoch_s"]
        self._lead = config["lead_epochs"]
        # A little over, because capacity is rounded down.
        self._min_readings = 1.01 * config["min_rate"] / MICRO * self._epoch_s
        self._storage_j = config["storage_j"]
        self._leak = config["leak_per_day"] / forecast.per_day
        self._reserve_j = levels_j(self._storage_j, config["battery"])[1]
        self._outlook_w = [0.0]
        self._upkeep_w = config["idle_w"] or SLEEP_W  # until the first plan
        self.spent_j = 0.0  # in the last epoch
        self.idle_j = 1e9  # its idle part; until that is known, no upkeep counts as slack
        self.curtailed = False
        self._promised_j = [0.0] * (self._lead + 1)  # by epoch, round and round
        self._slot = -1
        self._epoch = -forecast.per_day
        self._level_w = self._planned_w = 0.0

    def _look_out_again(self, tape: Tape) -> None:
        if tape.loading and self._slot >= 0:
            self._outlook_w = self._forecast.outlook_w(self._slot)

    def plan(
        self,
        epoch: int,
        upkeep_j: float,
        packet_j: float,
        most_j: float,
        nodes: float,
        waking_j: float,
    ) -> tuple[float, float]:
        forecast, epoch_s, promised_j = self._forecast, self._epoch_s, self._promised_j
        slot = forecast.slot(epoch)
        harvest_w = forecast.power_w(slot)
        place = epoch % len(promised_j)
        promised_j[place] = 0.0
        stock_j = self._gauge.stored_j - self._reserve_j
        slack_j = _SLACK * (upkeep_j - self.idle_j) if upkeep_j > self.idle_j else 0.0
        least_j = upkeep_j + waking_j + nodes * self._min_readings * packet_j

        # A plan holds to the end of its slot, unless the weather turns.
        turned = abs(harvest_w - self._planned_w) * forecast.slot_s > 0.03 * self._storage_j
        if slot != self._slot or epoch != self._epoch + 1 or turned or forecast.slots == 1:
            self._slot, self._planned_w = slot, harvest_w
            self._upkeep_w = (upkeep_j - slack_j) / epoch_s
            self._outlook_w = forecast.outlook_w(slot)
            # The charge when the epoch begins
            then_j = stock_j + self._lead * (self._outlook_w[0] * epoch_s - self.spent_j)
            then_j = min(then_j, self._storage_j - self._reserve_j)
            room_j = _CEILING * self._storage_j - self._reserve_j
            self._replan(epoch, then_j, room_j, (least_j - slack_j) / epoch_s)
        self._epoch = epoch

        forecast_j = harvest_w * epoch_s
        budget_j = self._budget_j(forecast_j, upkeep_j, slack_j, least_j)
        # Whatever the rule, the battery alone must cover this and the budgets already promised.
        budget_j = max(0.0, min(budget_j, stock_j - sum(promised_j), stock_j / len(promised_j)))
        promised_j[place] = min(budget_j, most_j)
        return forecast_j, budget_j

    def spare_j(self) -> float:
        slot_s = 86400 / len(self._outlook_w)
        stock_j = self._gauge.stored_j - self._reserve_j
        return max(0.0, budgets.spare_j(self._outlook_w, slot_s, stock_j, self._upkeep_w))

    def _replan(self, epoch: int, stock_j: float, room_j: float, least_w: float) -> None:
        """Sets the level of spending for a slot, if the rule has one."""

    def _budget_j(
        self, forecast_j: float, upkeep_j: float, slack_j: float, least_j: float
    ) -> float:
        raise NotImplementedError
