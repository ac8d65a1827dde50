"""When, in each wake period, a node listens to its children.

The period ends with one band for each depth, the deepest first. A node holds its window in its
own band and visits its parent's in the next, so data climbs the whole tree in one period.
"""

from sunnode.net.outbox import OUTBOX_BYTES
from sunnode.records import READINGS_BYTES

NEVER = 1 << 60
MOST_DEPTH = 32

START_MS = 60  # the radio is switched on this long before it is needed
JOIN_MS = 30  # after its beacon a parent leaves this long for newcomers, before the first slot
EXCHANGE_MS = 14  # a full UP and its DOWN, with the time to seal and open them
_LINGER_MS = 105  # two retries by a child that missed its answer
_PATIENCE_MS = 260  # for a child that has not been heard in its slot
_FRAME_ITEM_BYTES = 190


class Schedule:
    """The timing that all nodes of a network share."""

    def __init__(self, config: dict) -> None:
        self.radio = config["link"] == "espnow"
        self.period_ms = config["wake_s"] * 1000
        self.band_ms = min(1500, self.period_ms // 42)
        self.burst_ms = min(9000, self.period_ms // 7)  # free of bands, for `rounds`
        self.answer_ms = 30 if self.radio else min(2000, self.period_ms // 12)
        self._reading_bytes = config["reading_bytes"]

    def band(self, depth: int) -> int:
        """Where in the period that depth's band starts."""
        return self.period_ms - self.band_ms * (3 + depth)

    def phase(self, node: int, depth: int) -> int:
        """Where in the period a node's window starts. The id spreads neighbours over the band."""
        return self.band(depth) + node * 619 % (self.band_ms // 2)

    def slot_ms(self, flow: int, nodes: int) -> int:
        """The time that a subtree's agreed flow needs in each window."""
        readings = flow // 1000 * (self.period_ms // 1000) // 1000
        size = readings * self._reading_bytes + min(readings, nodes) * READINGS_BYTES
        return EXCHANGE_MS * (1 + size // _FRAME_ITEM_BYTES) + 6

    def forward_limit(self, depth: int, nodes: int) -> int:
        """The rate that half a band can carry, and the outbox can keep until it is safe."""
        window_bytes = self.band_ms // 2 // EXCHANGE_MS * _FRAME_ITEM_BYTES
        size = min(window_bytes, OUTBOX_BYTES * 3 // 4 // (depth + 2))
        headers = min(size * 3 // 4, nodes * READINGS_BYTES)
        return (size - headers) // self._reading_bytes * 1_000_000 // (self.period_ms // 1000)


class Window:
    """A node's own window.

    It moves when the node's depth or clock changes. Children only learn of that at the old
    time, so for three periods the window is held at both.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self.at = NEVER  # of the next opening or, while open, of the closing
        self.open = False
        self.opened = 0
        self._next = NEVER
        self._old: list = []  # [time, openings left]
        self._planned_end = 0

    def place(self, now: int, start: int, has_children: bool) -> None:
        """`start` is any one time at which the window begins."""
        period_ms = self._schedule.period_ms
        start = now + 1 + (start - START_MS - now - 1) % period_ms
        if has_children and self._next != NEVER:
            moved_ms = (start - self._next) % period_ms
            if 15 < moved_ms < period_ms - 15:
                self._old = self._old[-2:] + [[self._next, 3]]
        self._next = start
        if not self.open:
            self.at = self._next_opening()

    def _next_opening(self) -> int:
        return min(self._next, min(old[0] for old in self._old)) if self._old else self._next

    def begin(self, now: int, slots_ms: int) -> None:
        self.open = True
        self.opened = now
        self._planned_end = now + START_MS + JOIN_MS + 15 + (slots_ms and slots_ms + _PATIENCE_MS)
        self.at = self._planned_end

    def heard(self, now: int, all_done: bool) -> None:
        end = now + _LINGER_MS if all_done else max(now + _LINGER_MS, self._planned_end)
        self.at = min(end, max(self._planned_end, self.opened + self._schedule.band_ms))

    def end(self, now: int) -> None:
        """Also passes over an opening that the node chose not to hold."""
        self.open = False
        period_ms = self._schedule.period_ms
        if self._next <= now:
            self._next += ((now - self._next) // period_ms + 1) * period_ms
        if self._old:
            for old in self._old:
                if old[0] <= now:
                    old[0] += period_ms
                    old[1] -= 1
            self._old = [old for old in self._old if old[1]]
        self.at = self._next_opening()
