"""What the time between a node's visits, epoch turns and readings costs, where it may deep-sleep.

A rest is spent in deep sleep, and ends with a boot, only if it is long enough for that to pay.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from sunnode.timing import DEEP_SLEEP_MS

LONGEST_REST_S = 1800  # then a node wakes to look at its meters
SHORTEST_DEEP_S = DEEP_SLEEP_MS / 1000 + 3  # a window and a visit take the rest

# The sampler keeps readings in step with the visits if they are whole sixths of an interval apart.
_SIXTHS = 6
_IN_STEP = 0.01
_MOST_SIXTHS = 48  # beyond this it matters little where the few readings fall


@lru_cache(maxsize=256)
def _rests(epoch_s: int, interval_s: int, gap_sixths: int) -> list[tuple[float, float]]:
    """Each length of rest, and how many of those an epoch has on average.

    Readings are `gap_sixths` sixths of a second apart, and one falls on a visit.
    """
    steps = _SIXTHS * epoch_s, _SIXTHS * interval_s, gap_sixths
    cycle = math.lcm(*steps)
    wakes = sorted({at for step in steps for at in range(0, cycle + 1, step)})
    lengths = Counter(later - at for at, later in pairwise(wakes))
    return [(length / _SIXTHS, many * steps[0] / cycle) for length, many in lengths.items()]


class Rests:
    """Joules an epoch beyond deep sleep. `light_w` is what light sleep adds to that.

    `beats_s` are the intervals with which the sampler may have brought its readings into step.
    """

    def __init__(
        self, epoch_s: int, interval_s: int, beats_s: Sequence[int], boot_j: float, light_w: float
    ) -> None:
        self._epoch_s, self._interval_s, self._beats_s = epoch_s, interval_s, beats_s
        self._boot_j, self._light_w = boot_j, light_w
        self._between = _rests(epoch_s, interval_s, _SIXTHS * interval_s)
        self.unbroken_j = self._in_step_j(_SIXTHS * interval_s)

    def broken_j(self, rate: float) -> float:
        """With that many readings a second."""
        if not rate:
            return self.unbroken_j
        gap_s = 1 / rate
        for beat_s in self._beats_s:
            exact = _SIXTHS * gap_s / beat_s
            sixths = round(exact)
            if abs(exact - sixths) <= _IN_STEP * exact:
                if not sixths * beat_s % (_SIXTHS * self._interval_s):
                    return self.unbroken_j
                if sixths <= _MOST_SIXTHS:
                    return self._in_step_j(sixths * beat_s)
        return sum([many * self._drifting_j(rest_s, gap_s) for rest_s, many in self._between])

    def _in_step_j(self, gap_sixths: int) -> float:
        rests = _rests(self._epoch_s, self._interval_s, gap_sixths)
        return sum([many * self._rest_j(rest_s) for rest_s, many in rests])

    def _rest_j(self, rest_s: float) -> float:
        if rest_s <= SHORTEST_DEEP_S:
            return self._light_w * rest_s
        return self._boot_j * math.ceil(rest_s / LONGEST_REST_S)

    def _drifting_j(self, rest_s: float, gap_s: float) -> float:
        """The mean over all phases: two ends of any length, and the whole pieces between them."""
        piece_s, readings = min(rest_s, gap_s), rest_s / gap_s
        light_s = min(piece_s, SHORTEST_DEEP_S)
        end_j = (self._light_w * light_s**2 / 2 + self._boot_j * (piece_s - light_s)) / gap_s
        return 2 * end_j + abs(readings - 1) * self._rest_j(piece_s)
