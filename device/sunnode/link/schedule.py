"""When, in each wake period, a node listens to its children.

The period ends with one band for each depth, the deepest first. A node holds its window in its
own band and visits its parent's in the next, so data climbs the whole tree in one period.
"""

from sunnode.store.outbox import CHILDREN_BYTES
from sunnode.wire.items import readings

JOIN_MS = 30  # after its beacon a parent leaves this long for newcomers, before the first slot
EXCHANGE_MS = 14  # a full UP and its DOWN, with the time to seal and open them
_FRAME_ITEM_BYTES = 190


class Schedule:
    """The timing that all nodes of a network share."""

    def __init__(self, config: dict) -> None:
        self.period_ms = config["wake_s"] * 1000
        self.band_ms = min(1500, self.period_ms // 42)
        self.burst_ms = min(9000, self.period_ms // 7)  # free of bands, for `rounds`
        self.answer_ms = 30 if config["link"] == "espnow" else min(2000, self.period_ms // 12)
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
        return EXCHANGE_MS * (1 + size // _FRAME_ITEM_BYTES) + 6

    def forward_limit(self, depth: int, nodes: int) -> int:
        """The rate that half a band can carry, and the outbox can keep until it is safe."""
        window_bytes = self.band_ms // 2 // EXCHANGE_MS * _FRAME_ITEM_BYTES
        size = min(window_bytes, CHILDREN_BYTES // (depth + 2))
        headers = min(size * 3 // 4, nodes * readings.HEAD_BYTES)
        return (size - headers) // self._reading_bytes * 1_000_000 // (self.period_ms // 1000)
