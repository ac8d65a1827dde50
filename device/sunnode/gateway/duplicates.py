"""Spots the copies of readings that a change of parent makes."""

from sunnode.wire import items
from sunnode.wire.items import readings


class Duplicates:
    def __init__(self) -> None:
        self.dropped = 0  # readings
        self._newest: dict[int, bytes] = {}  # the start of each node's newest readings

    def forget_stored(self) -> None:
        """Frees the heap that a backlog took. The logger drops any copy that this lets by."""
        for series in [series for series in self._newest if series < 0]:
            del self._newest[series]

    def is_copy(self, head: items.Head, item: bytes) -> bool:
        """A node's readings first arrive in order, by whatever path, so older ones are copies.

        Those from its flash have an order of their own.
        """
        if not readings.count_in(item):
            return False
        series = head.node if head.kind == readings.KIND else -head.node
        newest = self._newest.get(series)
        if newest:
            last = items.head(newest)
            older = head.boot == last.boot and head.seq <= last.seq
            if older and readings.read(item).seconds <= readings.read(newest).seconds:
                self.dropped += readings.count_in(item)
                return True
        self._newest[series] = item[: readings.HEAD_BYTES]
        return False
