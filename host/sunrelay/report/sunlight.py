"""Sets each node's harvest against the others' in the same epochs, which cancels the weather."""

import numpy as np

from sunnode import flags
from sunrelay.report.grid import add_by_step
from sunrelay.report.records import Block
from sunrelay.report.timeline import Timeline

_DAYLIGHT = 0.003  # of the panel's rating: a few steps of an INA219
_FAR_BELOW = 0.3
_GAINING = 0.003  # of the battery, in one epoch


def _median(values: np.ndarray) -> np.ndarray:
    """Of each row without its NaNs; the higher middle one, so that one of two may be faulty."""
    middle = (~np.isnan(values)).sum(1, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=1), middle, axis=1)


class Sunlight:
    """`own` and `others` are seconds of full sun, summed over the epochs that can be compared.

    A full battery takes less than the sun offers. A node's own full epochs therefore say nothing,
    and when most others are full, theirs are only a lower bound. That is used just to show a
    harvest that is far below even the bound.
    """

    def __init__(self, timeline: Timeline, panel_w: np.ndarray, storage_j: np.ndarray) -> None:
        self._gain_j = _GAINING * storage_j
        self._timeline, self._panel_w = timeline, panel_w
        shape = (timeline.steps, len(panel_w))
        self.own, self.others, self.compared_s = np.zeros(shape), np.zeros(shape), np.zeros(shape)

    def add(self, block: Block) -> np.ndarray:
        """Returns which of the block's epochs were dark."""
        with np.errstate(divide="ignore", invalid="ignore"):
            sun = block.values["harvested_j"] / self._panel_w
        sun[(block.flags & (flags.NO_METER | flags.PARTIAL) > 0) | np.isinf(sun)] = np.nan
        full = block.flags & flags.CURTAILED > 0
        unspoilt = np.where(full, np.nan, sun)
        # The flag is raised short of full, so a battery that goes on gaining still shows the sun.
        gaining = block.values["harvested_j"] - block.values["consumed_j"] > self._gain_j
        had_room = gaining & np.vstack([gaining[1:], np.zeros_like(gaining[:1])])
        witnesses = np.where(full & ~had_room, np.nan, sun)
        measured, usable = (~np.isnan(sun)).sum(1), (~np.isnan(witnesses)).sum(1)
        trusted = ((usable >= 2) & (2 * usable > measured))[:, None]
        bound = _median(sun)
        others = np.where(trusted, np.fmax(_median(witnesses), bound), bound)
        daylight = others > _DAYLIGHT * block.epoch_s
        compared = daylight & ~np.isnan(unspoilt) & (trusted | (unspoilt < _FAR_BELOW * others))
        step = self._timeline.index(block.start_ms)
        add_by_step(self.own, step, np.where(compared, unspoilt, 0))
        add_by_step(self.others, step, np.where(compared, others, 0))
        add_by_step(self.compared_s, step, compared * block.epoch_s)
        return (measured > 0) & ~daylight[:, 0]
