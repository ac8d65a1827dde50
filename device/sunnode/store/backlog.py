"""Which of a node's readings the broker lacks, and getting them to it.

    sampler --> store on flash --> outbox      as energy allows: the backlog, and what is asked for
        \\------------------------> outbox      at once, while the parent is taking them

So fresh readings never queue behind days of old ones. The backlog is a few *spans* of the store.
"""

from struct import pack

from sunnode.keeping import kept
from sunnode.store.dating import Dating
from sunnode.store.entries import PIECE_BYTES, piece_of
from sunnode.store.outbox import Outbox
from sunnode.store.readings import ReadingStore, is_wanted
from sunnode.store.runs import ERROR_AT, ON_LINK, SPELL_AT, run_of, runs_of
from sunnode.timing import NEVER
from sunnode.wire import items
from sunnode.wire.items import event, names, readings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from sunnode.hints import Flash

_UNWRITTEN_MS = 55_000  # a write may then wait for a visit, and still be within the minute
_MOST_SPANS = 4
_LEAST_FEED_BYTES = 200
_MOST_FEED_BYTES = 1600  # the most that a fresh reading finds ahead of it


class Backlog:
    """`at` is when `write` is due. The broker has all before the position `safe`."""

    keep = kept(
        "boot seq safe dropped failed _spans _direct _asked _head _moved_at _mark _feed_bytes "
        "_lost _filed _told",
        parts="_store",
    )

    def __init__(
        self, config: dict, flash: "Flash", store: ReadingStore, dating: Dating, outbox: Outbox
    ) -> None:
        self._node = config["id"]
        self._tag, self._names = config.get("sensor_tag", 0), config.get("names", "")
        self._patience_ms = config["epoch_s"] * 500
        self._most = readings.most_in_item(config)
        self._flash, self._store, self._dating, self._outbox = flash, store, dating, outbox
        self.at = NEVER
        self.boot = self.seq = self.safe = self.dropped = 0
        self.failed = False  # the last write
        self._spans: list = []  # each [start, end]
        self._direct = True  # the last reading went straight to the outbox
        self._asked: list = []  # by the logger: the position that it has come to, and what for
        self._head = self._moved_at = 0  # of the outbox, when it was last seen to move
        self._mark: tuple = ()  # a position in the outbox, and what is `safe` there
        self._feed_bytes = _LEAST_FEED_BYTES
        self._at_risk = 0  # the last so many readings are neither on flash nor in the outbox
        self._lost: tuple = ()  # not yet reported: first number and count
        self._filed = self._told = 0  # the tags whose names are on flash, and were sent
        self._batch: list[bytes] = []
        self._first: tuple = ()  # of the batch
        self._batch_mark = 0

    def open(self, safe: int) -> None:
        end = self._store.end
        self._store.grown = bool(end)
        self.safe = min(safe, end)
        if self.safe < end:
            self._spans = [[self._store.start_of(self.safe), end]]

    def add(self, now: int, taken: int, values: bytes, routed: bool, next_at: int) -> None:
        """A reading that began at `taken`."""
        store, outbox, spans, batch = self._store, self._outbox, self._spans, self._batch
        time_ms, mark = self._dating.stamp(taken, routed, self.boot)
        mark |= self._tag << 1
        flows = routed and not outbox.closed and self._told == self._tag
        has_room = outbox.size + 2 * items.MOST_BYTES <= outbox.capacity
        direct = (flows or self.failed) and has_room and not self._lost
        gap_ms = time_ms - store.last_ms
        if not direct or mark != self._batch_mark or not 0 <= gap_ms <= readings.MOST_GAP_MS:
            self.flush()
        if direct != self._direct or not (direct or spans):
            store.end_run()
            if not direct and len(spans) < _MOST_SPANS:
                spans.append([store.end, 0])
        self._direct = direct
        store.add(self.boot, mark, self.seq, time_ms, values)
        if direct:
            if not batch:
                self._batch_mark, gap_ms = mark, mark & 0xFFFF
                code = (mark & (1 << SPELL_AT) - 1) >> ERROR_AT
                self._first = self.boot, self.seq, time_ms - gap_ms, code
            batch.append(pack(ON_LINK, gap_ms) + values)
            room = (items.MOST_BYTES - readings.HEAD_BYTES) // len(batch[0])
            if len(batch) >= min(room, self._most):
                self.flush()
        else:
            spans[-1][1] = store.end
        self._at_risk = (self._at_risk + 1) * (not direct)
        self.seq += 1
        self.at = min(self.at, taken + _UNWRITTEN_MS)
        if self.at < next_at or len(store.unwritten) > PIECE_BYTES or self.failed > direct:
            self.at = now

    def flush(self) -> None:
        """Makes an item of the readings that are to leave at once."""
        if self._batch:
            self._outbox.add(run_of(readings.KIND, self._node, self._first, self._batch))
            self._batch.clear()

    def write(self) -> None:
        self.at, count, self._at_risk = NEVER, self._at_risk, 0
        if self._store.unwritten:
            self.failed = not self._store.write()
            if self.failed and count:
                first, before = self._lost or (self.seq - count, 0)
                self._lost = first, before + count
                self.dropped += count

    def visited(self, now: int, routed: bool) -> None:
        outbox, spans = self._outbox, self._spans
        if outbox.head != self._head or not outbox.size:
            self._head, self._moved_at = outbox.head, now
        blocked = outbox.sent < outbox.size
        outbox.closed = blocked and (not routed or now - self._moved_at > self._patience_ms)
        self._told *= routed  # the gateway may be another by the time that it is back
        if blocked:
            self._feed_bytes = _LEAST_FEED_BYTES
        if self._mark and self._mark[0] <= outbox.head:
            self.safe, self._mark = self._mark[1], ()
        if not (self._mark or self._batch):
            self._mark = outbox.head + outbox.size, spans[0][0] if spans else self._store.end

    def is_empty(self) -> bool:
        return not (self._spans or self._asked or self._lost)

    def behind(self) -> bool:
        """Whether `feed` has work to do."""
        return bool(self._spans or self._asked) or self._told != self._tag

    def has_more(self) -> bool:
        """Whether `feed` could go on at once."""
        return bool(self._spans or self._asked) and not self._dating.began_ms

    def is_untidy(self) -> bool:
        return self._store.grown or self._filed != self._tag or bool(self._lost)

    def end_epoch(self) -> "tuple[int, bool]":
        dropped, self.dropped = self.dropped, 0
        return dropped, self.failed

    def resend(self, wanted: tuple) -> None:
        if self._asked[1:] != [wanted]:
            self._asked = [0, wanted]

    def tidy(self) -> list:
        """Returns the events to record, each as what, text, first number and count."""
        store, spans, outbox, events = self._store, self._spans, self._outbox, []
        if self._filed != self._tag:
            try:
                name, text = names.file_of(self._node, self._tag), self._names.encode()
                if piece_of(self._flash, name, 0) != text[:PIECE_BYTES]:
                    self._flash.replace(name, text)
                self._filed = self._tag
            except OSError:
                pass
        if store.grown:
            unread = spans[0][0] if spans else store.end
            if thinned := store.make_room(self.safe, unread, self.failed):
                spans[:] = [[unread, store.end]]  # the other positions may no longer hold
                self.dropped += thinned[1]
                events.append((event.THINNED, "1 in %d kept" % (1 << thinned[2])) + thinned[:2])
        if self._lost and (not self.failed or outbox.size < outbox.capacity // 2):
            events.append((event.LOSS, "flash full") + self._lost)
            self._lost = ()
        return events

    def give_way(self, size: int) -> bool:
        return self._store.give_way(self.safe, size)

    def introduce(self) -> None:
        """Readings may leave once the gateway will have their names first."""
        if self._told != self._tag and self._queue_names(self._tag, self._names.encode()):
            self._told = self._tag

    def _queue_names(self, tag: int, text: bytes) -> bool:
        return self._outbox.add(b"".join(names.write(self._node, self.boot, tag, text)))

    def feed(self, rushes: bool) -> None:
        """Queues some of the backlog, or else of what was asked for."""
        span = self._spans[0] if self._spans else self._asked
        if not self.has_more():  # dates must not change once they have left
            return
        self.write()
        self._store.end_run()
        outbox, tags = self._outbox, [self._tag]
        enough = outbox.size + (_MOST_FEED_BYTES if rushes else self._feed_bytes)
        self._feed_bytes = min(2 * self._feed_bytes, _MOST_FEED_BYTES)
        wanted = () if self._spans else span[1]
        for tag, made, end in self.items(span[0], wanted):
            if made and tag not in tags:
                tags.append(tag)
                if not self._queue_names(tag, names.stored(self._flash, self._node, tag)):
                    return
            if outbox.size >= enough or not outbox.add(b"".join(made), outbox.capacity // 2):
                return
            span[0] = end
            if not wanted and end >= span[1]:
                break
        if wanted:
            self._asked = []
        else:
            self._spans.pop(0)

    def items(self, start: int, wanted: tuple) -> "Iterator[tuple[int, list[bytes], int]]":
        """For each run from that position on: its tag, its items, and the position after it."""
        known: list = []
        for rows, end in self._store.runs(start, wanted):
            tag = (rows[0][1] & 0xFFFF) >> 1
            if wanted:
                rows = [row for row in rows if is_wanted(row, wanted)]
            dated = self._dating.dated(rows, known) if rows else rows
            yield (
                tag,
                list(runs_of(dated, readings.STORED_KIND, self._node, ON_LINK, self._most)),
                end,
            )
