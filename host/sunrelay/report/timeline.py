"""Divides a span of time into equal steps, few enough to draw however long the log is."""

import math
from dataclasses import dataclass

import numpy as np

from sunrelay.log.schema import HOUR_MS

DAY_MS = 24 * HOUR_MS
_STEPS_MS = [minutes * 60_000 for minutes in (5, 15, 30, 60, 120, 180, 240, 360, 720)]


@dataclass(frozen=True)
class Timeline:
    start_ms: int
    step_ms: int
    steps: int

    def index(self, time_ms: np.ndarray) -> np.ndarray:
        return ((time_ms - self.start_ms) // self.step_ms).astype(np.intp)

    def time_ms(self, index: int) -> int:
        return self.start_ms + int(index) * self.step_ms

    @property
    def end_ms(self) -> int:
        return self.time_ms(self.steps)


def divide(start_ms: int, end_ms: int, unit_ms: int, most_steps: int, offset_ms: int) -> Timeline:
    """Steps are whole multiples of `unit_ms`. Long ones start near local midnight."""
    least_ms = (end_ms - start_ms) / most_steps
    fitting = (step for step in (unit_ms, *_STEPS_MS) if step >= least_ms and step % unit_ms == 0)
    step_ms = next(fitting, max(1, math.ceil(least_ms / DAY_MS)) * DAY_MS)
    # The log totals readings by the hour of UTC, so no step may start inside such an hour.
    whole_ms = math.lcm(unit_ms, HOUR_MS)
    shift_ms = round(offset_ms / whole_ms) * whole_ms
    first_ms = start_ms - (start_ms + shift_ms) % min(step_ms, DAY_MS)
    return Timeline(first_ms, step_ms, max(1, math.ceil((end_ms - first_ms) / step_ms)))
