"""The least hardware that carries a steady load through the weather: a reservoir's arithmetic."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from sunnode.energy.planner import levels_j
from sunrelay.files.dates import DAY_S
from sunrelay.network.model import NodeSpec
from sunrelay.sizing.post import HOUR_S

_E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
PANELS_W = [float(f"{step}e{power}") for power in range(-3, 2) for step in _E12] + [1000.0]
BATTERIES_J = [step * 10.0**power for power in range(1, 7) for step in _E12] + [1e8]


class Hardware(NamedTuple):
    panel_w: float
    storage_j: float


def deepest_fall(surplus_w: np.ndarray, step_s: int = HOUR_S) -> tuple[float, int]:
    """The most that a battery falls from full, and the step. A spell may span the weather's end."""
    level_j = np.cumsum(np.concatenate([[0], surplus_w, surplus_w])) * step_s
    fall_j = np.maximum.accumulate(level_j) - level_j
    worst = int(fall_j.argmax())
    return float(fall_j[worst]), (worst - 1) % len(surplus_w)


class Balance:
    """`sun` is the watts from each rated watt, hour by hour."""

    def __init__(self, node: NodeSpec, sun: np.ndarray, need_w: float) -> None:
        self._node, self._sun, self._need_w = node, sun, need_w

    def surplus_w(self, hardware: Hardware) -> np.ndarray:
        leak_w = self._node.leak_per_day * hardware.storage_j / DAY_S
        return self._sun * hardware.panel_w - self._need_w - leak_w

    def holds(self, hardware: Hardware) -> bool:
        surplus_w = self.surplus_w(hardware)
        return bool(surplus_w.sum() >= 0) and deepest_fall(surplus_w)[0] <= self._usable_j(hardware)

    def _usable_j(self, hardware: Hardware) -> float:
        return hardware.storage_j - levels_j(hardware.storage_j, self._node.battery)[1]

    def least_panel_w(self, storage_j: float) -> float | None:
        found = bisect_left(PANELS_W, True, key=lambda w: self.holds(Hardware(w, storage_j)))
        return PANELS_W[found] if found < len(PANELS_W) else None

    def pairs(self) -> list[Hardware]:
        """All that hold and in which neither part could be smaller, from the largest panel down.

        Each battery is tried, because a larger one leaks more and so is not always better.
        """
        pairs: list[Hardware] = []
        for storage_j in BATTERIES_J:
            smaller = bisect_left(PANELS_W, pairs[-1].panel_w) if pairs else len(PANELS_W)
            if smaller and self.holds(Hardware(PANELS_W[smaller - 1], storage_j)):
                pairs.append(Hardware(self.least_panel_w(storage_j) or 0.0, storage_j))
        return pairs
