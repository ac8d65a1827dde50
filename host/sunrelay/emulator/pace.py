"""Ties the world's clock to the wall clock."""

import time


class Pace:
    def __init__(self, speed: float, from_ms: float = 0.0) -> None:
        self._ms_per_s = speed * 1000
        self._zero_s = time.monotonic() - from_ms / self._ms_per_s

    def now_ms(self) -> float:
        return (time.monotonic() - self._zero_s) * self._ms_per_s

    def seconds_until(self, time_ms: float) -> float:
        return max(0.0, (time_ms - self.now_ms()) / self._ms_per_s)
