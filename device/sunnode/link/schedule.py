"""When, in each wake period, a node listens to its children.

The period ends with one band for each depth, the deepest first. A node holds its window in its
own band and visits its parent's in the next, so data climbs the whole tree in one period.
"""

from sunnode.link.trips import Trips
from sunnode.store.outbox import CHILDREN_BYTES
from sunnode.wire.items import readings

_LEAST_ANSWER_MS = 25
_MOST_ANSWER_MS = 400
JOIN_MS = 30  # after its beacon a parent leaves this long for newcomers, before the first slot
FRAME_ITEM_BYTES = 190
_SAVING_MS = 900_000
_LEAST_STRETCH = 4


def saving_interval_ms(usual_ms: int) -> int:
    return usual_ms * max(_LEAST_STRETCH, -(-_SAVING_MS // usual_ms))


class Schedule:
    """The timing that all nodes of a network share, and what this one has measured."""

    def __init__(self, config: dict) -> None:
        self.period_ms = config["wake_s"] * 1000
        self.usual_ms = usual_ms = self.period_ms * config.get("stride", 1)
        self.saving_ms = saving_interval_ms(usual_ms)
        self.interval_ms = self.period_ms  # between this node's windows, and its visits, for now
        self.band_ms = min(1500, self.period_ms // 42)
        self.burst_ms = min(9000, self.period_ms // 7)  # free of bands, for `rounds`
        if config["link"] == "espnow":
            self.trips = Trips(_LEAST_ANSWER_MS, _MOST_ANSWER_MS)
        else:  # a broker or an access point can stall for far longer than its usual trip
            self.trips = Trips(min(2000, self.period_ms // 12), self.period_ms // 6)
        self._reading_bytes = config["reading_bytes"]

    def band(self, depth: int) -> int:
        """Where in the period that depth's band starts."""
        return self.period_ms - self.band_ms * (3 + depth)

    def phase(self, node: int, depth: int) -> int:
        """Where in the period a node's window starts. The id spreads neighbours over the band."""
        return self.band(depth) + node * 619 % (self.band_ms // 2)

    def slot_ms(self, flow: int, nodes: int) -> int:
        """The time that a subtree's agreed flow needs in each window."""
        count = flow // 1000 * (self.period_ms // 1000) // 1000
        size = count * self._reading_bytes + min(count, nodes) * readings.HEAD_BYTES
        # The next child may start while this one still waits for its tick.
        return self.trips.mean_ms * (1 + size // FRAME_ITEM_BYTES) - 2

    def most_rate(self, visit_ms: int) -> int:
        """The rate that so much visiting in each period can carry, in full frames."""
        size = visit_ms // self.trips.mean_ms * (FRAME_ITEM_BYTES - readings.HEAD_BYTES)
        return size // self._reading_bytes * 1_000_000 // (self.period_ms // 1000)

    def forward_limit(self, depth: int, nodes: int, visit_ms: int) -> int:
        """The rate that visits of that length can carry, and the outbox keep until it is safe."""
        trip_ms = (self.trips.mean_ms + 9) // 10 * 10  # in whole ticks, so that it seldom changes
        size = min(max(1, visit_ms // trip_ms) * FRAME_ITEM_BYTES, CHILDREN_BYTES // (depth + 2))
        headers = min(size * 3 // 4, nodes * readings.HEAD_BYTES)
        return (size - headers) // self._reading_bytes * 1_000_000 // (self.period_ms // 1000)
