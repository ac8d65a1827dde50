"""Takes readings at the agreed rate and packs them into items."""

from struct import pack

from sunnode.store.outbox import OUTBOX_BYTES, Outbox
from sunnode.timing import NEVER
from sunnode.wire import items
from sunnode.wire.items import event, readings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_READING = 1_000_000_000  # one reading, in millionths of a reading per second times milliseconds
_NAN = float("nan")
_MOST_FLOAT = 3.4e38


class Sampler:
    def __init__(self, config: dict, boot: int, sensor: "Callable[[], dict]", outbox: Outbox):
        self._node = config["id"]
        self._boot = boot
        self._names = config["values"]
        self._format = readings.layout(len(self._names))
        self._sensor = sensor
        self._outbox = outbox
        most = (items.MOST_BYTES - readings.HEAD_BYTES) // readings.size_of(len(self._names))
        # An item is sent whole, so a dear one could be more than a relay can ever afford.
        self._most = max(1, min(most, int(0.25 / (config["packet_j"] or 0.001))))
        self.at = NEVER
        self.seq = 0
        self.dropped = 0
        self.error = ""  # the sensor's latest, for the node to collect
        self._rate = 0
        self._owed = _READING // 2  # until the next reading, as of `_since`
        self._since = 0
        self._batch: list[bytes] = []
        self._first_ms = self._last_ms = 0
        self._lost = 0  # the readings just before the batch that did not fit, not yet reported

    def set_rate(self, now: int, rate: int) -> None:
        """The part of a reading already earned carries over, so slow rates are met too."""
        self._owed = max(0, self._owed - (now - self._since) * self._rate)
        self._since = now
        self._rate = rate
        self.at = now - (-self._owed // rate) if rate else NEVER

    def take(self, now: int, time_ms: int) -> None:
        self._owed += _READING
        self.set_rate(now, self._rate)
        if self._batch and not 0 <= time_ms - self._last_ms <= readings.MOST_GAP_MS:
            self.flush()
        if not self._batch:
            self._first_ms = self._last_ms = time_ms
        self._batch.append(pack(self._format, time_ms - self._last_ms, *self._values()))
        self._last_ms = time_ms
        self.seq += 1
        if len(self._batch) >= self._most:
            self.flush()

    def _values(self) -> "list[float]":
        try:
            found = self._sensor()
            values = [_NAN if found[name] is None else float(found[name]) for name in self._names]
            return [value if abs(value) <= _MOST_FLOAT else _NAN for value in values]
        except Exception as error:  # the user's code must not stop a relay
            self.error = "%s: %s" % (type(error).__name__, error)
            return [_NAN] * len(self._names)

    def flush(self) -> None:
        """To the outbox. A batch that does not fit is dropped, and reported before later ones."""
        count = len(self._batch)
        first = self.seq - count
        if self._lost:
            body = event.write(
                event.LOSS, self._last_ms, "queue full", first - self._lost, self._lost
            )
            loss = items.write(event.KIND, self._node, self._boot, items.UNJOURNALLED, body)
            if self._outbox.add(loss, OUTBOX_BYTES - items.MOST_BYTES):
                self._lost = 0
        if count:
            body = readings.write(self._first_ms, self._batch)
            self._batch.clear()
            item = items.write(readings.KIND, self._node, self._boot, first, body)
            if self._lost or not self._outbox.add(item):
                self._lost += count
                self.dropped += count
