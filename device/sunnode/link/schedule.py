"""When, in each wake period, a node listens to its children.

The period ends with one band for each depth, the deepest first. A node holds its window in its
own band and visits its parent's in the next, so data climbs the whole tree in one period.

A node that visits less often than that uses the last period of each of its intervals. On such a
network all of this, and the turn of the epoch, is *shifted* some seconds later, so that a reading
which is taken on the clock's mark is just in time for the visits.
"""

from sunnode.keeping import kept
from sunnode.link.trips import Trips
from sunnode.store.outbox import OWN_BYTES, capacity_for
from sunnode.timing import START_MS, saving_interval_ms, usual_interval_ms
from sunnode.wire.items import readings

_FIRST_TRIP_MS = 25  # two boards' work, two frames, and a 10 ms tick at each end
_LONG_RANGE_MS = 10  # more, for a full frame and its answer at a quarter of the rate
_LEAST_ANSWER_MS = 25
_MOST_ANSWER_MS = 400
JOIN_MS = 30  # after its beacon a parent leaves this long for newcomers, before the first slot
_RETRY_MS = 16  # what a child adds to its time-out: a random part, and the wait for its tick
_LINGER_TRIES = 2  # by a child that missed its answer
_PATIENT_TRIES = 5  # by a child that has not been heard in its slot
FRAME_ITEM_BYTES = 190
_RECORD_BYTES = 98


class Schedule:
    """The timing that all nodes of a network share, and what this one has measured."""

    keep = kept("brisk_ms", parts="trips")

    def __init__(self, config: dict) -> None:
        self.period_ms = config["wake_s"] * 1000
        self.usual_ms = usual_ms = usual_interval_ms(config)
        self.brisk_ms = usual_ms  # or less, for the sake of a node with a latency of its own
        self.saving_ms = saving_interval_ms(usual_ms)
        self.interval_ms = self.period_ms  # between this node's windows, and its visits, for now
        self.shift_ms = config.get("shift_ms", 0)
        self.band_ms = min(1500, self.period_ms // 42)
        self.burst_ms = min(9000, self.period_ms // 7)  # free of bands, for `rounds`
        if "long_range" in config:
            # The trips that it measures may all be of short frames, and the next be of a full one.
            least_ms = _LEAST_ANSWER_MS + 2 * _LONG_RANGE_MS
            self.trips = Trips(least_ms, _MOST_ANSWER_MS, _FIRST_TRIP_MS + _LONG_RANGE_MS)
        else:
            self.trips = Trips(_LEAST_ANSWER_MS, _MOST_ANSWER_MS, _FIRST_TRIP_MS)
        self._flow_bytes = capacity_for(config) - OWN_BYTES
        self._reading_bytes = config["reading_bytes"]
        # A node's epoch records, in each visit. They count only where visits are few.
        self._record_bytes = 0
        if "stride" in config:
            self._record_bytes = _RECORD_BYTES * -(-usual_ms // (1000 * config["epoch_s"]))

    def allow_for_stalls(self) -> None:
        """A broker or an access point can stall for far longer than its usual trip."""
        self.trips = Trips(min(2000, self.period_ms // 12), self.period_ms // 6, _FIRST_TRIP_MS)

    def band(self, depth: int) -> int:
        """Where in the period that depth's band starts."""
        return self.shift_ms + self.period_ms - self.band_ms * (3 + depth)

    def is_saving_period(self, time_ms: int) -> bool:
        """Whether nodes that save energy meet in it."""
        return (self.shift_ms - time_ms) % self.saving_ms < self.period_ms

    def is_usual_period(self, time_ms: int) -> bool:
        return (self.shift_ms - time_ms) % self.usual_ms < self.period_ms

    def phase(self, node: int, depth: int) -> int:
        """Where in the period a node's window starts. The id spreads neighbours over the band."""
        return self.band(depth) + node * 619 % (self.band_ms // 2)

    def slot_ms(self, flow: int, nodes: int) -> int:
        """The time that a subtree's agreed flow needs in each window."""
        count = flow // 1000 * (self.usual_ms // 1000) // 1000
        size = count * self._reading_bytes + min(count, nodes) * readings.HEAD_BYTES
        size += nodes * self._record_bytes
        # The next child may start while this one still waits for its tick.
        return self.trips.mean_ms * (1 + size // FRAME_ITEM_BYTES) - 2

    def window_ms(self, slots_ms: int) -> int:
        """How long a parent waits for children whose slots take that long."""
        retries_ms = slots_ms and _PATIENT_TRIES * (self.trips.answer_ms + _RETRY_MS)
        return START_MS + JOIN_MS + self.trips.mean_ms + slots_ms + retries_ms

    def linger_ms(self) -> int:
        """And how long after it has answered the last."""
        return _LINGER_TRIES * (self.trips.answer_ms + _RETRY_MS)

    def most_rate(self, visit_ms: int) -> int:
        """The rate that so much visiting in each period can carry, in full frames."""
        size = visit_ms // self.trips.mean_ms * (FRAME_ITEM_BYTES - readings.HEAD_BYTES)
        return size // self._reading_bytes * 1_000_000 // (self.period_ms // 1000)

    def forward_limit(self, depth: int, nodes: int, visit_ms: int) -> int:
        """The rate that visits of that length can carry, and the outbox keep until it is safe."""
        trip_ms = (self.trips.mean_ms + 9) // 10 * 10  # in whole ticks, so that it seldom changes
        # Word that an item is safe comes down one hop a visit. A quarter more is for catching up.
        size = min(
            max(1, visit_ms // trip_ms) * FRAME_ITEM_BYTES, 4 * self._flow_bytes // (4 * depth + 5)
        )
        size = max(size // 8, size - nodes * self._record_bytes)
        count = (size - min(size * 3 // 4, nodes * readings.HEAD_BYTES)) // self._reading_bytes
        alone = size // (self._reading_bytes + readings.HEAD_BYTES)
        if self._record_bytes and alone < nodes * self.usual_ms // readings.MOST_GAP_MS:
            count = alone  # readings that far apart each need an item
        return count * 1_000_000 // (self.usual_ms // 1000)
