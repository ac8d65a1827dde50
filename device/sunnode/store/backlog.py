"""Keeps a node's own readings from being lost, with as few writes to flash as that takes.

    sampler --> outbox --> parent            while all is well, and nothing is written
        |          | copied                  when the oldest has been stuck for an epoch
        v          v
     waiting --> shelf --> outbox            as energy allows, once the parent is back

The copies stay in the outbox too, since the parent may have had them. The outbox is then *closed*
to the node's own items until the parent has taken those, so fresh readings never queue behind days
of old ones.
"""

from sunnode.keeping import kept
from sunnode.store.entries import PIECE_BYTES
from sunnode.store.outbox import Outbox
from sunnode.store.runs import ON_FLASH, ON_LINK, rows_of, runs_of
from sunnode.store.shelf import Shelf
from sunnode.timing import NEVER
from sunnode.wire import items
from sunnode.wire.items import event, readings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from sunnode.store.runs import Row

# Where visits are an epoch apart, a write waits for one that is about to come; but after one that
# has failed, it is made before the node sleeps.
_LATE_MS = 5000
_EARLY_MS = 20_000
_LEAST_FEED_BYTES = 200
_MOST_FEED_BYTES = 1600  # the most that a fresh reading finds ahead of it


class Backlog:
    """`at` is when `secure` is due: 0 if it cannot wait."""

    keep = kept(
        "at dropped _waiting _copied _head _moved_at _mark _feed_bytes _lost", parts="_shelf"
    )

    def __init__(self, config: dict, shelf: Shelf, outbox: Outbox) -> None:
        self._node = config["id"]
        self._keep_ms = config["epoch_s"] * 1000 + _LATE_MS
        self._most = readings.most_in_item(config)
        self._shelf = shelf
        self._outbox = outbox
        self.at = NEVER
        self.dropped = 0
        self._waiting: list[bytes] = []
        self._copied = 0  # the shelf has had our readings before this position in the outbox
        self._head = self._moved_at = 0  # of the outbox, when it was last seen to move
        self._mark: tuple = ()  # a position in the outbox, and the shelf's cursor there
        self._feed_bytes = _LEAST_FEED_BYTES
        self._lost: tuple = ()  # not yet reported: boot, first number and count

    def open(self) -> None:
        self._shelf.open()

    def add(self, item: bytes) -> None:
        waiting, outbox = self._waiting, self._outbox
        if waiting or self._lost or outbox.closed or not outbox.add(item):
            waiting.append(item)
            if sum(map(len, waiting)) > PIECE_BYTES:
                self.at = 0

    def took(self, now: int) -> None:
        """Call at each reading."""
        if self.at == NEVER:
            self.at = now + self._keep_ms

    def visited(self, now: int, routed: bool, holding: bool) -> None:
        """`routed` if the parent answered, and has a route. `holding` if a batch is unfinished."""
        outbox, waiting = self._outbox, self._waiting
        moved = outbox.head != self._head or not outbox.size
        if moved:
            self._head, self._moved_at = outbox.head, now
        elif self.at == NEVER:  # what the parent has is stuck there, and no reading may follow
            self.took(now)
        if routed and outbox.head + outbox.sent >= self._copied:
            outbox.closed = False
        if outbox.sent < outbox.size:
            self._feed_bytes = _LEAST_FEED_BYTES
            if self.at != NEVER:
                self.at = min(self.at, now + self._keep_ms - _EARLY_MS)
        elif moved and not (holding or waiting):
            self.at = NEVER
        while waiting and not (outbox.closed or self._lost) and outbox.add(waiting[0]):
            waiting.pop(0)

    def behind(self) -> bool:
        """Whether `feed` has work to do."""
        delivered = bool(self._mark) and self._mark[0] <= self._outbox.head
        return self._shelf.unread or delivered or bool(self._lost)

    def end_epoch(self) -> int:
        dropped, self.dropped = self.dropped, 0
        return dropped

    def is_empty(self) -> bool:
        return not (self._waiting or self._shelf.unread or self._lost)

    def secure(self, now: int, time_ms: int, until: int, stuck: bool, patience_ms: int) -> list:
        """Stores what would by `until` have been at risk for an epoch.

        That is what the parent lacks; and what it has, if the broker has taken nothing for
        `patience_ms`. `stuck` says that the parent is not taking all items; if it is taking some,
        the outbox stays open. Returns the events to record, each as what, text, first number and
        count.
        """
        outbox = self._outbox
        unsafe = self._oldest(0)
        oldest = unsafe if now - self._moved_at > patience_ms else self._oldest(outbox.sent)
        due = now + self._keep_ms + (oldest - time_ms - _EARLY_MS * stuck if oldest else 0)
        if self.at and (not oldest or until < due <= now + self._keep_ms):
            self.at = max(due, until + 1) if unsafe else NEVER
            return []
        self.at = NEVER
        outbox.closed = stuck and now - self._moved_at > self._keep_ms // 2
        shelf, events = self._shelf, []
        try:
            all_read = not shelf.unread
            shelf.append(_rows(self._own(0)))
            self._copied = outbox.head + outbox.size
            if all_read and shelf.unread:  # they need not be sent from there too
                for _ in shelf.runs():
                    pass
                self._note_queued(True)
            shelf.append(_rows(self._waiting))
            if self._lost and self._waiting:
                events.append((event.LOSS, "queue full", self._lost[1], self._lost[2]))
                self._lost = ()
            self._waiting.clear()
        except OSError:
            self._do_without_flash(time_ms)
        first, count, level = shelf.thinned
        if count:
            shelf.thinned = 0, 0, 0
            self.dropped += count
            events.append((event.THINNED, "1 in %d kept" % (1 << level), first, count))
        return events

    def _own(self, offset: int) -> "Iterator[bytes]":
        """Our readings in the outbox from there on, less those that the shelf has."""
        outbox = self._outbox
        offset = max(offset, self._copied - outbox.head)
        while item := outbox.item_at(offset):
            offset += len(item)
            head = items.head(item)
            if head.kind == readings.KIND and head.node == self._node:
                yield item

    def _oldest(self, offset: int) -> int:
        """The time of the first of those, or else of those waiting. 0 if there are none."""
        for found in (self._own(offset), self._waiting):
            for row in _rows(found):
                return row[3]
        return 0

    def _do_without_flash(self, time_ms: int) -> None:
        """What the outbox has no room for is dropped, and reported before any later reading."""
        outbox = self._outbox
        outbox.closed = False
        self._report_loss(time_ms)
        for item in self._waiting:
            if self._lost or not outbox.add(item):
                head, count = items.head(item), readings.count_in(item)
                boot, first, before = self._lost or (head.boot, head.seq, 0)
                self._lost = boot, first, before + count
                self.dropped += count
        self._waiting.clear()

    def _report_loss(self, time_ms: int) -> None:
        if self._lost:
            boot, first, count = self._lost
            body = event.write(event.LOSS, time_ms, "queue full", first, count)
            loss = items.write(event.KIND, self._node, boot, items.UNJOURNALLED, body)
            if self._outbox.add(loss, self._outbox.capacity - items.MOST_BYTES):
                self._lost = ()

    def feed(self, time_ms: int, more: bool) -> None:
        """Lets go of what the broker has. With `more`, also queues some of what it has not."""
        shelf, outbox = self._shelf, self._outbox
        self._report_loss(time_ms)
        if self._mark and self._mark[0] <= outbox.head:
            shelf.release(self._mark[1])
            self._mark = ()
        if more and shelf.unread:
            enough = outbox.size + self._feed_bytes
            self._feed_bytes = min(2 * self._feed_bytes, _MOST_FEED_BYTES)
            for run in shelf.runs():
                if outbox.size >= enough:
                    break
                if not outbox.add(
                    b"".join(items_of(run, self._node, self._most)), outbox.capacity // 2
                ):
                    break
            self._note_queued(not shelf.unread)

    def _note_queued(self, is_last: bool) -> None:
        """An earlier mark stands until it is reached, or a long drain would free no file."""
        if is_last or not self._mark:
            self._mark = self._outbox.head + self._outbox.size, self._shelf.cursor


def items_of(run: bytes, node: int, most: int) -> "list[bytes]":
    """A run from the shelf, as items of at most that many readings."""
    return list(runs_of(rows_of(run, ON_FLASH), readings.STORED_KIND, node, ON_LINK, most))


def _rows(found: "Iterable[bytes]") -> "Iterator[Row]":
    for item in found:
        yield from rows_of(item, ON_LINK)
