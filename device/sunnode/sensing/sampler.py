"""Takes readings at the agreed rate and packs them into items."""

from struct import pack

from sunnode.energy.costs import STEP_MS
from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.overlays import overlay
from sunnode.store.tape import Tape
from sunnode.timing import NEVER
from sunnode.wire import items
from sunnode.wire.items import readings

_READING = 1_000_000_000  # one reading, in millionths of a reading per second times milliseconds
_NAN = float("nan")
_MOST_FLOAT = 3.4e38
_BUSIEST = 0.6  # the share of a node's time that its sensor may have
_BEFORE_VISIT_MS = 60
_CATCH_UP_MS = 15_000  # readings that had to wait for the link are made up for, up to this


def rate_for(span_ms: float) -> int:
    """The rate that there is time for, where a reading takes that long."""
    return int(_BUSIEST * _READING / max(1, span_ms))


class Sampler:
    """It starts with a *test reading*, which is thrown away, to learn what one costs."""

    keep = kept(
        "boot seq _first_seq error blocks_ms awake_ms _span_ms _rate _owed _since _next "
        "_aligned_rate",
        then="_resume",
    )

    def __init__(
        self,
        config: dict,
        sensor: "Callable[[], dict | int]",
        clock: "Callable[[], int]",
        put: "Callable[[bytes], object]",
    ) -> None:
        self._node = config["id"]
        self.boot = 0  # within which readings are numbered
        self._clock = clock
        self._tag = config.get("sensor_tag", 0)
        self._names = config["values"]
        self._format = readings.layout(len(self._names))
        self._sensor = sensor
        self._put = put  # takes each item
        most = (items.MOST_BYTES - readings.HEAD_BYTES) // readings.size_of(len(self._names))
        self._most = min(most, readings.most_in_item(config))
        self.at = 0
        self.seq = self._first_seq = 0
        self.error = ""
        # What a reading takes, in ms: the longest of its calls lately, awake, and from end to end
        self.blocks_ms = 0
        self.awake_ms = self._span_ms = 0.0
        self._rate = 0
        self._owed = _READING // 2  # until the next reading, as of `_since`
        self._since = 0
        self._next = NEVER
        self._dated: int | None = 0  # of the reading under way; 0 for the test reading
        self._awake = self._span = 0
        self._batch: list[bytes] = []
        self._guessed = False
        self._first_ms = self._last_ms = 0
        self._aligned_rate = 0

    def _resume(self, tape: Tape) -> None:
        """It was flushed first. A reading that was under way is given up."""
        if tape.loading:
            self._dated, self.at = None, self._next

    def end_epoch(self) -> "tuple[int, str]":
        """How many readings it took, and the sensor's latest error."""
        found = self.seq - self._first_seq, self.error
        self._first_seq, self.error = self.seq, ""
        return found

    def most_rate(self) -> int:
        return rate_for(self._span_ms)

    def set_rate(self, now: int, rate: int) -> None:
        """The part of a reading already earned carries over, so slow rates are met too."""
        self._owed = max(-_CATCH_UP_MS * rate, self._owed - (now - self._since) * self._rate)
        self._since = now
        self._rate = rate
        self._next = now - (-self._owed // rate) if rate else NEVER
        if self._dated is None:
            self.at = self._next

    @overlay("routine")
    def align(self, now: int, visit_at: int, interval_ms: int) -> None:
        """Shifts the series so that a reading comes just before that visit, and shares its boot.

        The series stays even. So this is only for a rate that keeps step with the visits, and
        after the first time it moves by no more than clocks drift.
        """
        rate = self._rate
        gap_ms = _READING // rate if rate else 0
        step_ms, longer_ms = min(gap_ms, interval_ms), max(gap_ms, interval_ms)
        # In step, to a hundredth: the longer is a whole number of halves or thirds of the shorter.
        if step_ms and (longer_ms + step_ms // 100) % (step_ms // 6) <= step_ms // 50:
            wanted = visit_at - int(self._span_ms) - _BEFORE_VISIT_MS
            shift_ms = (wanted - self._next + step_ms // 2) % step_ms - step_ms // 2
            if rate != self._aligned_rate or abs(shift_ms) < step_ms // 32:
                self._aligned_rate = rate
                self._owed += rate * (shift_ms + step_ms * (self._next + shift_ms < now))
                self.set_rate(now, rate)

    def skip(self, now: int) -> bool:
        """Passes over the reading that is due, unless it is already under way."""
        if self._dated is not None:
            return False
        self._owed += _READING
        self.set_rate(now, self._rate)
        return True

    def take(self, now: int, time_ms: int, guessed: bool = False, ticks: int = 0) -> int:
        """Starts a reading, or goes on with one. Returns how long the sensor blocked.

        `ticks` is what the clock read at `now`.
        """
        if self.skip(now):
            self._dated = time_ms
            if guessed != self._guessed:
                self.flush()
                self._guessed = guessed
        began = self._clock()
        found = self._ask()
        blocked_ms = self._clock() - began
        # It fades once a reading, or several sensors' short calls would hide the long one.
        if not self._span:
            self.blocks_ms -= self.blocks_ms // 16
        if blocked_ms > self.blocks_ms:
            self.blocks_ms = blocked_ms
        self._awake += blocked_ms + STEP_MS
        self._span += blocked_ms + STEP_MS
        if isinstance(found, int):
            self._span += found
            self.at = now + max(0, began - ticks) + blocked_ms + found  # from the call's end
            return blocked_ms
        weight = 0.125 if self._dated else 1
        self.awake_ms += (self._awake - self.awake_ms) * weight
        self._span_ms += (self._span - self._span_ms) * weight
        if self._dated:
            self._add(self._dated, found)
        self._awake = self._span = 0
        self._dated = None
        self.at = self._next
        return blocked_ms

    def _ask(self) -> "list[float] | int":
        try:
            found = self._sensor()
            if isinstance(found, int):
                return max(0, found)
            self.error = found.get("") or self.error
            values = []
            for name in self._names:
                value = _NAN if found[name] is None else float(found[name])
                values.append(value if -_MOST_FLOAT <= value <= _MOST_FLOAT else _NAN)
            return values
        except Exception as error:  # the user's code must not stop a relay
            self.error = "%s: %s" % (type(error).__name__, error)
            return [_NAN] * len(self._names)

    def _add(self, time_ms: int, values: "list[float]") -> None:
        if self._batch and not 0 <= time_ms - self._last_ms <= readings.MOST_GAP_MS:
            self.flush()
        if not self._batch:
            self._first_ms = self._last_ms = time_ms
        self._batch.append(pack(self._format, time_ms - self._last_ms, *values))
        self._last_ms = time_ms
        self.seq += 1
        if len(self._batch) >= self._most:
            self.flush()

    def is_holding(self) -> bool:
        """Whether a reading is in no item yet."""
        return bool(self._batch or self._dated)

    def is_reading(self) -> bool:
        return self._dated is not None

    def flush(self) -> None:
        if self._batch:
            first = self.seq - len(self._batch)
            body = readings.write(self._first_ms, self._tag, self._guessed, self._batch)
            self._batch.clear()
            self._put(items.write(readings.KIND, self._node, self.boot, first, body))
