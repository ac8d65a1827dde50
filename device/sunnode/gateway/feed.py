"""The gateway's messages for the broker, one at a time, out of its outbox."""

from sunnode.gateway.duplicates import Duplicates
from sunnode.gateway.presence import Presence
from sunnode.gateway.publish import Messages
from sunnode.store.outbox import Outbox
from sunnode.wire import items
from sunnode.wire.envelope import GATEWAY, MALFORMED
from sunnode.wire.items import readings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_BATCH_BYTES = 220  # as JSON about 2 KB, which a fragmented heap can still find


class Feed:
    """`own_status` gives the fields that only the gateway's status message has."""

    def __init__(
        self, config: dict, outbox: Outbox, counts: "list[int]", own_status: "Callable[[], dict]"
    ) -> None:
        self._outbox = outbox
        self._counts = counts
        self._own_status = own_status
        self.messages = Messages(config)
        self.presence = Presence()
        self._duplicates = Duplicates()
        self._pending: tuple | None = None
        self._pending_bytes = 0

    def next_message(self, time_ms: int) -> "tuple[str, bytes, bool] | None":
        while self._pending is None:
            if self.presence.due:
                self._pending = self._status(self.presence.due.pop(0), time_ms)
            elif self._outbox.size:
                self._format_next(time_ms)
            else:
                break
        return self._pending

    def message_sent(self) -> None:
        if self._pending_bytes:
            self._outbox.release(self._pending_bytes)
        self._pending = None
        self._pending_bytes = 0

    def _status(self, node: int, time_ms: int) -> tuple:
        fields: dict = {"online": self.presence.is_online(node), "time_ms": time_ms}
        if node == GATEWAY:
            fields.update(self._own_status())
        return self.messages.status(node, fields)

    def _format_next(self, time_ms: int) -> None:
        batch = self._batch()
        self._pending_bytes = sum(map(len, batch))
        batch = [item for item in batch if self._is_new(item)]
        try:
            if batch:
                self._pending = self.messages.from_items(batch, time_ms)
                return
        except ValueError:
            self._counts[MALFORMED] += 1
        self.message_sent()

    def _batch(self) -> "list[bytes]":
        """The next item, with any like readings behind it: each publish costs a round trip."""
        first = self._outbox.item_at(0)
        batch = [first]
        size = len(first)
        while first[items.KIND_AT] == readings.KIND:
            item = self._outbox.item_at(size)
            size += len(item)
            if size > _BATCH_BYTES or not items.same_source(item, first):
                break
            if not 0 <= readings.values_in(item) == readings.values_in(first):
                break
            batch.append(item)
        return batch

    def _is_new(self, item: bytes) -> bool:
        head = items.head(item)
        if head.node not in self.messages.members.names:
            return True
        self.presence.heard(head.node)
        return not self._duplicates.is_copy(head, item)
