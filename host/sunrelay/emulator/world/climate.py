"""What an emulated node's sensors sense. The figures are made up: a daily swing, and noise."""

import math
import random

_DAY_S = 86_400
_WARMEST_S = 15 * 3600


class Climate:
    def __init__(self, name: str, seed: int, utc_offset_s: float = 0) -> None:
        self._random = random.Random(f"climate {seed} {name}")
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

    def probe_uv(self, time_s: float) -> int:
        return int(1_400_000 + 300_000 * self._warmth(time_s))
