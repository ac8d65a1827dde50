"""A board's processor: how long its work takes, with the collections that the garbage brings."""

from random import Random

from sunrelay.emulator.world.physics import COLLECTION_BYTES, COLLECTION_MS, TICK_MS, Work

_LEAST_MS, _SPREAD_MS = COLLECTION_MS[0], COLLECTION_MS[1] - COLLECTION_MS[0]


class Processor:
    def __init__(self, scale: float, rng: Random) -> None:
        self._scale = scale
        self._random = rng.random
        self.restart_ticks()
        self._garbage = 0
        self.busy_ms = 0.0  # of work since its driver last took that on

    def do(self, work: Work) -> None:
        self.busy_ms += work.ms * self._scale
        self._garbage += work.garbage
        if self._garbage > COLLECTION_BYTES:
            self.collect()

    def collect(self) -> None:
        self.busy_ms += (_LEAST_MS + _SPREAD_MS * self._random()) * self._scale
        self._garbage = 0

    def restart_ticks(self) -> None:
        """After a sleep, two boards' ticks stand anyhow to each other."""
        self._tick_phase = TICK_MS * self._random()

    def next_tick(self, time_ms: float) -> float:
        return time_ms + (self._tick_phase - time_ms) % TICK_MS
