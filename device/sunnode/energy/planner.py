"""Turns the charge and the forecast into an epoch's budget, by the network's chosen rule."""

from sunnode.energy import budgets
from sunnode.energy.costs import DEEP_SLEEP_W, MICRO
from sunnode.energy.forecast import Forecast

_DARK_SUN = 0.25  # a dark spell brings this share of the usual harvest,
_DARK_S = 4 * 86400  # for this long
_DARK_MOST = 0.5  # the most of the battery that is set aside for one
_CEILING = 0.97
_PROBE = 1.3  # how much more than a curtailed panel gave is tried next


def levels_j(storage_j: float) -> tuple[float, float, float]:
    """The charges at which a node hibernates, stops taking readings, and returns."""
    low_j = max(0.04 * storage_j, min(0.2 * storage_j, DEEP_SLEEP_W * 86400))
    return low_j, low_j + 0.04 * storage_j, low_j + 0.16 * storage_j


class Planner:
    def __init__(self, config: dict, forecast: Forecast) -> None:
        self._forecast = forecast
        self._rule = config["budget"]
        self._epoch_s = config["epoch_s"]
        self._lead = config["lead_epochs"]
        self._min_readings = config["min_rate"] / MICRO * self._epoch_s
        self._storage_j = config["storage_j"]
        self._leak = config["leak_per_day"] / forecast.per_day
        self.reserve_j = levels_j(self._storage_j)[1]
        self.outlook_w = [0.0]
        self.upkeep_w = 0.0
        self.spent_j = 0.0  # in the last epoch
        self.curtailed = False  # likewise
        self._promised_j = [0.0] * (self._lead + 1)  # by epoch, round and round
        self._slot = -1
        self._epoch = self._uniform_epoch = -forecast.per_day
        self._level_w = self._planned_w = 0.0

    def plan(
        self,
        epoch: int,
        stored_j: float,
        upkeep_j: float,
        packet_j: float,
        most_j: float,
        nodes: int,
    ) -> tuple[float, float]:
        forecast, epoch_s, promised_j = self._forecast, self._epoch_s, self._promised_j
        slot = forecast.slot(epoch)
        harvest_w = forecast.power_w(slot)
        place = epoch % len(promised_j)
        promised_j[place] = 0.0
        stock_j = stored_j - self.reserve_j
        least_j = upkeep_j + nodes * self._min_readings * packet_j

        # A plan holds to the end of its slot, unless the weather turns.
        turned = abs(harvest_w - self._planned_w) * forecast.slot_s > 0.03 * self._storage_j
        if slot != self._slot or epoch != self._epoch + 1 or turned or forecast.slots == 1:
            self._slot, self._planned_w = slot, harvest_w
            self.upkeep_w = upkeep_j / epoch_s
            self.outlook_w = forecast.outlook_w(slot)
            self._replan(epoch, stock_j, least_j / epoch_s)
        self._epoch = epoch

        forecast_j = harvest_w * epoch_s
        leak_j = stored_j * self._leak
        if self._rule == "horizon":
            budget_j = self._level_w * epoch_s - leak_j
            if budget_j < least_j:
                budget_j = max(budget_j, min(least_j, upkeep_j + self.spare_j(stored_j) / 8))
        else:
            sen_j = max(forecast_j, budgets.SEN_FLOOR_W * epoch_s)
            budget_j = sen_j if self._rule == "sen" else self._level_w * epoch_s
            budget_j = min(budget_j, upkeep_j + forecast_j / 2 + self.spare_j(stored_j) / 2)
        # Whatever the rule, the battery alone must cover this and the budgets already promised.
        budget_j = max(0.0, min(budget_j, stock_j - sum(promised_j), stock_j / len(promised_j)))
        promised_j[place] = min(budget_j, most_j)
        return forecast_j, budget_j

    def spare_j(self, stored_j: float) -> float:
        slot_s = 86400 / len(self.outlook_w)
        stock_j = stored_j - self.reserve_j
        return max(0.0, budgets.spare_j(self.outlook_w, slot_s, stock_j, self.upkeep_w))

    def _replan(self, epoch: int, stock_j: float, least_w: float) -> None:
        forecast, outlook_w = self._forecast, self.outlook_w
        room_j = _CEILING * self._storage_j - self.reserve_j
        # The charge when the epoch begins.
        stock_j += self._lead * (outlook_w[0] * self._epoch_s - self.spent_j)
        stock_j = min(stock_j, self._storage_j - self.reserve_j)
        if self._rule == "horizon":
            mean_w = forecast.mean_w()
            dark_j = min(_DARK_MOST * room_j, max(0.0, least_w - _DARK_SUN * mean_w) * _DARK_S)
            if self.curtailed:
                outlook_w = [outlook_w[0] * _PROBE] + outlook_w[1:]
            first = (
                1 - epoch % forecast.per_day * forecast.slots % forecast.per_day / forecast.per_day
            )
            self._level_w = budgets.horizon_w(
                outlook_w, forecast.slot_s, first, stock_j - dark_j, room_j - dark_j, mean_w
            )
        elif self._rule == "mub":
            if 0 in forecast.days:  # no whole day seen yet: what there is must last one
                self._level_w = min(stock_j, room_j) / 86400
            elif not 0 <= epoch - self._uniform_epoch < forecast.per_day:
                self._uniform_epoch = epoch
                self._level_w = budgets.uniform_w(outlook_w, forecast.slot_s, stock_j, room_j)
