"""A board's processor: how long its work takes, with the collections that the garbage brings."""

import math
from random import Random

from sunrelay.emulator.world.physics import COLLECTION_BYTES, COLLECTION_MS, TICK_MS, Work


class Processor:
    def __init__(self, scale: float, rng: Random) -> None:
        self._scale = scale
        self._uniform = rng.uniform
        self.restart_ticks()
        self._garbage = 0
        self.busy_ms = 0.0  # of work since its driver last took that on

    def do(self, work: Work) -> None:
        self.busy_ms += work[0] * self._scale
        self._garbage += work[1]
        if self._garbage > COLLECTION_BYTES:
            self.collect()

    def collect(self) -> None:
        self.busy_ms += self._uniform(*COLLECTION_MS) * self._scale
        self._garbage = 0

    def restart_ticks(self) -> None:
        """After a sleep, two boards' ticks stand anyhow to each other."""
        self._tick_phase = self._uniform(0, TICK_MS)

    def next_tick(self, time_ms: float) -> float:
        return math.ceil((time_ms - self._tick_phase) / TICK_MS) * TICK_MS + self._tick_phase
