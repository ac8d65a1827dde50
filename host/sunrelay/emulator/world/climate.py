"""What an emulated node's sensors sense. The figures are made up: a daily swing, and noise."""

import math
import random
from functools import lru_cache

_DAY_S = 86_400
_HOUR_S = 3600
_WARMEST_S = 15 * _HOUR_S
_FRONTS_S = 4.3 * _DAY_S
_WET_HOURS = 0.08
_MOST_TIPS = 20  # of a rain gauge, in an hour


def rain_tips(seed: int, since_s: float, until_s: float) -> list[float]:
    """When a rain gauge tips. It rains alike on the whole site."""
    hours = range(int(since_s // _HOUR_S), int(until_s // _HOUR_S) + 1)
    return [tip_s for hour in hours for tip_s in _tips(seed, hour) if since_s <= tip_s < until_s]


@lru_cache(maxsize=256)
def _tips(seed: int, hour: int) -> list[float]:
    rng = random.Random(f"rain {seed} {hour}")
    count = rng.randint(1, _MOST_TIPS) if rng.random() < _WET_HOURS else 0
    return [hour * _HOUR_S + second for second in sorted(rng.sample(range(_HOUR_S), count))]


class Climate:
    def __init__(self, name: str, seed: int, utc_offset_s: float = 0) -> None:
        self._random = random.Random(f"climate {seed} {name}")
        self.seed = seed
        self._utc_offset_s = utc_offset_s
        self._mean_c = self._random.uniform(12, 16)

    def _warmth(self, time_s: float) -> float:
        """From -1 before dawn to 1 in the afternoon."""
        angle = math.tau * (time_s + self._utc_offset_s - _WARMEST_S) / _DAY_S
        return math.cos(angle) + 0.04 * (self._random.random() - 0.5)

    def air(self, time_s: float) -> tuple[float, float]:
        """The temperature in °C and the relative humidity in percent."""
        warmth = self._warmth(time_s)
        return self._mean_c + 6 * warmth, 65 - 20 * warmth

    def pressure_hpa(self, time_s: float) -> float:
        return 1013 + 12 * math.sin(math.tau * time_s / _FRONTS_S + self.seed)

    def rain_tips(self, since_s: float, until_s: float) -> list[float]:
        return rain_tips(self.seed, since_s, until_s)

    def probe_uv(self, time_s: float) -> int:
        return int(1_400_000 + 300_000 * self._warmth(time_s))
