"""A reed switch that bounces, such as a rain gauge's."""

from collections.abc import Callable
from random import Random

# For an engine that does not emulate edges: how often a pulse wakes a board, and how much longer
# each such wake takes than one by the timer
WAKES = 4.5
LATENCY_MS = 1

_MOST_BOUNCE_MS = 5
_CLOSED_MS = (10, 150)
# How long handlers are held back during a pulse: mostly not, else by a collection or by the flash
_DEAF_MS = (0, 0, 0, 0, 0, 0, 20, 75)
_HANDLER_QUEUE = 8

Edge = tuple[int, int | None]  # when it comes, and when its handler runs; None if that is dropped


class Contact:
    """`closings` gives the times of those from one time up to another."""

    def __init__(self, closings: Callable[[float, float], list[float]], rng: Random) -> None:
        self.closings = closings
        self._rng = rng
        self._told_s = 0.0

    def edges(self, time_s: float, ahead_ms: int, fresh: bool) -> list[Edge]:
        """Those not yet told, in milliseconds from now. `fresh` skips all before now."""
        since_s = time_s if fresh else self._told_s
        self._told_s = max(since_s, time_s + ahead_ms / 1000)
        starts_ms = (round((at_s - time_s) * 1000) for at_s in self.closings(since_s, self._told_s))
        return [edge for start_ms in starts_ms for edge in self._pulse(start_ms)]

    def _pulse(self, start_ms: int) -> list[Edge]:
        rng = self._rng
        times_ms = self._burst(start_ms) + self._burst(start_ms + rng.randint(*_CLOSED_MS))
        deaf_ms = rng.choice(times_ms)
        heard_ms = deaf_ms + rng.choice(_DEAF_MS)
        edges: list[Edge] = []
        queued = 0
        for at_ms in times_ms:
            is_held = deaf_ms <= at_ms < heard_ms
            queued += is_held
            edges.append(
                (at_ms, (heard_ms if queued <= _HANDLER_QUEUE else None) if is_held else at_ms)
            )
        return edges

    def _burst(self, start_ms: int) -> list[int]:
        bounces = (self._rng.randint(0, _MOST_BOUNCE_MS) for _ in range(2 * self._rng.randrange(4)))
        return [start_ms + after_ms for after_ms in (0, *sorted(bounces))]
