"""The RC oscillator on which a sleeping board keeps time."""

import math
from random import Random

from sunrelay.emulator.world import physics

_RADIANS_PER_MS = 2 * math.pi / 86_400_000


class SleepClock:
    def __init__(self, rng: Random, calibrations: Random) -> None:
        self.error = rng.uniform(-physics.CLOCK_ERROR, physics.CLOCK_ERROR)
        self._swing_phase = rng.uniform(0, 2 * math.pi)
        self._random = calibrations.random

    def draw_rate(self, now_ms: float) -> float:
        """The board's milliseconds to a true one, through one sleep around that time.

        ESP-IDF times the oscillator afresh before each sleep, in whole cycles of the crystal. The
        count is rounded up or down, by where in a cycle it began.
        """
        swing = physics.DAILY_SWING * math.sin(now_ms * _RADIANS_PER_MS + self._swing_phase)
        counts = physics.CALIBRATION_COUNTS * (1 + self.error + swing)
        return int(counts + self._random()) / physics.CALIBRATION_COUNTS
