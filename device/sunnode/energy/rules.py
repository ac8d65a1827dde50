"""The rules by which a budget is chosen. docs/energy.md compares them."""

from sunnode.energy import budgets
from sunnode.energy.forecast import Forecast
from sunnode.energy.gauge import Gauge
from sunnode.energy.planner import Planner
from sunnode.store.tape import Tape

_DARK_SUN = 0.25  # a dark spell brings this share of the usual harvest,
_DARK_S = 3 * 86400  # for this long
_LATE_DAWN_S = 4 * 3600  # however bright the usual day, a morning may be dark for this long
_DARK_MOST = 0.35  # the most of the battery that is set aside for all this
_PROBE = 1.3  # how much more than a curtailed panel gave is tried next
_TRIFLE = 0.03  # of the upkeep: to give up readings that cost less would buy next to no time


class Horizon(Planner):
    def _replan(self, epoch: int, stock_j: float, room_j: float, least_w: float) -> None:
        forecast, outlook_w = self._forecast, self._outlook_w
        mean_w = forecast.mean_w()
        # A battery with room beyond the daily cycle can afford to expect no sun at all.
        ample_j = min(least_w * _DARK_S, (room_j - mean_w * 43200) / 4)
        dark_j = max((least_w - _DARK_SUN * mean_w) * _DARK_S, least_w * _LATE_DAWN_S, ample_j)
        dark_j = min(dark_j, _DARK_MOST * room_j)
        if self.curtailed:
            outlook_w = [outlook_w[0] * _PROBE] + outlook_w[1:]
        first = 1 - epoch % forecast.per_day * forecast.slots / forecast.per_day % 1
        self._level_w = budgets.horizon_w(
            outlook_w, forecast.slot_s, first, stock_j - dark_j, room_j - dark_j, mean_w
        )

    def _budget_j(
        self, forecast_j: float, upkeep_j: float, slack_j: float, least_j: float
    ) -> float:
        budget_j = self._level_w * self._epoch_s - self._gauge.stored_j * self._leak + slack_j
        if budget_j < least_j:
            for_readings_j = max(self.spare_j() / 8, _TRIFLE * upkeep_j)
            return max(budget_j, min(least_j, upkeep_j + for_readings_j))
        return budget_j


class Sen(Planner):
    def _wanted_j(self, forecast_j: float, least_j: float) -> float:
        # A battery that has been full all along has shown no sun to the forecast.
        return max(forecast_j, budgets.SEN_FLOOR_W * self._epoch_s, least_j * self.curtailed)

    def _budget_j(
        self, forecast_j: float, upkeep_j: float, slack_j: float, least_j: float
    ) -> float:
        wanted_j = self._wanted_j(forecast_j, least_j)
        return min(wanted_j, upkeep_j + forecast_j / 2 + self.spare_j() / 2)


class Mub(Sen):
    _uniform_epoch = -86400

    def keep(self, tape: Tape) -> None:
        super().keep(tape)
        self._uniform_epoch = tape.one(self._uniform_epoch)

    def _replan(self, epoch: int, stock_j: float, room_j: float, least_w: float) -> None:
        forecast = self._forecast
        if 0 in forecast.days:  # no whole day seen yet: what there is must last one
            self._level_w = min(stock_j, room_j) / 86400
        elif not 0 <= epoch - self._uniform_epoch < forecast.per_day:
            self._uniform_epoch = epoch
            self._level_w = budgets.uniform_w(self._outlook_w, forecast.slot_s, stock_j, room_j)

    def _wanted_j(self, forecast_j: float, least_j: float) -> float:
        """One dark day must not stop a charged node for all of the next."""
        return max(self._level_w * self._epoch_s, least_j)


def planner_for(config: dict, gauge: Gauge, forecast: Forecast) -> Planner:
    if config["budget"] == "horizon":
        return Horizon(config, gauge, forecast)
    if config["budget"] == "mub":
        return Mub(config, gauge, forecast)
    return Sen(config, gauge, forecast)
