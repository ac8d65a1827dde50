"""The parent's side of the link: admitting children, taking their items, and answering them.

An UP is believed when it carries on a session that is already admitted, or when it echoes a
frame that this node sent since it last forgot a child. No recorded frame can do either, so
replays fail across reboots of both ends without a write to flash. Any other UP is answered
with a beacon, which gives an honest child something fresh to echo.
"""

from struct import pack, unpack_from

from sunnode import records
from sunnode.net import frames
from sunnode.net.clock import Clock
from sunnode.net.outbox import OUTBOX_BYTES, Outbox
from sunnode.net.route import NO_ROUTE, Route
from sunnode.net.schedule import JOIN_MS, NEVER, Schedule

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_CHILDREN_BYTES = OUTBOX_BYTES * 3 // 4  # the rest is kept for the node's own items
_FORGET_PERIODS = 5
_MOST_NOTES = 6
_MOST_PUSHES = 7


class Child:
    def __init__(self, node: int, session: int, position: int) -> None:
        self.id = node
        self.address: object = None
        self.session = session
        self.counter = 0
        self.heard = 0
        self.size = 1  # nodes in its subtree
        self.leaving = False
        self.slot_ms = JOIN_MS
        self.flow = 0  # the rate agreed for its subtree
        self.taken = 0  # readings and other items, in this epoch
        self.received = self.safe = position  # in the child's stream
        self.marks: list = []  # (position in our stream, the same place in the child's)
        self.notes: list = []  # [note, counter of the first DOWN that carried it]
        self.pushes = 0
        self.push_at = 0

    def tell(self, note: bytes) -> None:
        """The note rides on every DOWN until the child shows that it has had one."""
        if not any(note == waiting[0] for waiting in self.notes):
            self.notes = self.notes[1 - _MOST_NOTES :] + [[note, 0]]
            self.pushes = self.push_at = 0


class Children:
    def __init__(
        self, config: dict, link: frames.Link, clock: Clock, schedule: Schedule, outbox: Outbox
    ) -> None:
        self._link = link
        self._clock = clock
        self._schedule = schedule
        self._outbox = outbox
        self._epoch_s = config["epoch_s"]
        self._min_rate = config["min_rate"]
        # ESP-NOW has 20 peers, and a node needs one for its parent and one for broadcasts.
        self.most = 255 if link.id == frames.GATEWAY else 18 if schedule.radio else 128
        self.by_id: dict[int, Child] = {}
        self.descendants = 0
        self.slots_ms = 0
        self.forwarded = 0
        self._via: dict[int, int] = {}  # which child each descendant's items came through
        self._forgot = 0  # our frame counter when a child was last forgotten
        self.on_note: Callable[[int, Child, bytes], None] = lambda now, child, note: None
        self.has_spare: Callable[[int, int], bool] = lambda now, readings: True

    def beacon(self, now: int, route: Route, address: object, node: int, echo: tuple) -> None:
        time_ms = now + self._clock.offset_ms
        head = pack(frames.BEACON_HEAD, echo[0], echo[1], time_ms // 1000, time_ms % 1000)
        self._link.send(address, node, frames.BEACON, head + route.packed)

    def on_probe(self, now: int, route: Route, opened: tuple, address: object) -> None:
        _, node, session, counter, body = opened
        if not self._link.repeats(node, session, counter):
            self.beacon(now, route, address or body.decode(), node, (session, counter))

    def on_up(self, now: int, route: Route, opened: tuple, address: object) -> None:
        """Raises ValueError for a malformed body, before anything has changed."""
        _, node, session, counter, body = opened
        if len(body) <= frames.UP_BYTES:
            raise ValueError("up")
        echo_session, ticket, flags, size, head, offset = unpack_from(frames.UP_HEAD, body)
        at = frames.UP_BYTES
        if flags & frames.NAMED:
            at += 1 + body[at]
            address = address or body[frames.UP_BYTES + 1 : at].decode()
        notes, at = frames.split_notes(body, at)
        items = records.split(body[at:])

        link = self._link
        child = self.by_id.get(node)
        if child is None or child.session != session:
            if link.repeats(node, session, counter):
                return
            fresh = echo_session == link.session and ticket > self._forgot
            if echo_session and not fresh:
                link.counts[frames.REPLAYED] += 1
            if not address:
                return
            room = child is not None or len(self.by_id) < self.most
            if not fresh or not room or route.cost == NO_ROUTE or node in route.path:
                self.beacon(now, route, address, node, (session, counter))
                return
            self.forget(node)
            child = self.by_id[node] = Child(node, session, head)
            child.size = 0
        elif counter <= child.counter:
            link.counts[frames.REPLAYED] += 1
            return

        child.counter = counter
        child.heard = now
        child.address = address or child.address
        leaving = bool(flags & frames.LEAVING)
        if size != child.size or leaving != child.leaving:
            child.size = size
            child.leaving = leaving
            self._arrange()
        if child.notes and echo_session == link.session:
            child.notes = [note for note in child.notes if not 0 < note[1] <= ticket]
        if (child.received - head) & frames.POSITION_MASK > OUTBOX_BYTES:
            child.received = child.safe = head  # the rest went through another parent
            child.marks = []
        wanted = (head + offset) & frames.POSITION_MASK == child.received
        if items and wanted and route.cost != NO_ROUTE:
            self._take(now, child, items)
        for note in notes:
            self.on_note(now, child, note)
        if not flags & frames.ACK_ONLY:
            self._answer(now, route, child, 0)

    def _take(self, now: int, child: Child, items: "list[bytes]") -> None:
        """Takes what the child agreed to send, and more only out of energy to spare."""
        outbox = self._outbox
        # Beyond the agreed flow: last epoch's tail, fallback rates, records and events
        agreed = child.flow * 1.15 + child.size * self._min_rate * (not child.flow)
        quota = agreed * self._epoch_s / 1e6 + 6 * child.size
        before = outbox.size
        waiting = None  # readings in the outbox, counted at most once: that walks all of it
        for item in items:
            readings = item[records.READINGS_COUNT_AT] if item[1] == records.READINGS else 0
            if child.taken >= quota:
                if waiting is None:
                    waiting = outbox.unsent(OUTBOX_BYTES, OUTBOX_BYTES)[1]
                waiting += readings
                if not self.has_spare(now, waiting):
                    break
            if not outbox.add(item, _CHILDREN_BYTES):
                break
            if readings:
                child.taken += readings
                self.forwarded += readings
            else:
                child.taken += 1
                if len(self._via) > 2000:
                    self._via.clear()
                self._via[item[2] | item[3] << 8] = child.id
        if outbox.size > before:
            child.received = (child.received + outbox.size - before) & frames.POSITION_MASK
            if len(child.marks) >= 6:
                child.marks.pop()
            child.marks.append((outbox.head + outbox.size, child.received))

    def _answer(self, now: int, route: Route, child: Child, pushed: int) -> None:
        link = self._link
        marks = child.marks
        while marks and marks[0][0] <= self._outbox.head:
            child.safe = marks.pop(0)[1]
        time_ms = now + self._clock.offset_ms
        body = pack(
            frames.DOWN_HEAD,
            child.session,
            child.counter,
            time_ms // 1000,
            time_ms % 1000,
            pushed,
            child.slot_ms,
            child.received,
            child.safe,
        )
        body += route.packed
        kind = frames.DOWN
        for note in child.notes:
            body += bytes((len(note[0]),)) + note[0]
            note[1] = note[1] or link.counter + 1
            if note[0][0] != frames.RESEND:
                kind |= frames.NEGOTIATES
            # The child acknowledges at once, unless it has a note of its own on the way.
            child.push_at = now + 2 * self._schedule.answer_ms + link.random(20)
        link.send(child.address, child.id, kind, body + b"\0")

    def push(self, now: int, route: Route) -> int:
        """Sends waiting notes to children that are awake. Returns when to call again."""
        again = NEVER
        for child in self.by_id.values():
            if child.notes and child.pushes < _MOST_PUSHES:
                if now >= child.push_at:
                    if child.pushes:
                        self._link.counts[frames.RETRIES] += 1
                    child.pushes += 1
                    self._answer(now, route, child, 1)
                again = min(again, child.push_at)
        return again

    def pass_on(self, node: int, note: bytes) -> None:
        child = self.by_id.get(self._via.get(node, node))
        if child and len(child.notes) < _MOST_NOTES - 2:  # never at the negotiation's expense
            child.tell(note)

    def all_heard(self, since: int) -> bool:
        return all(child.heard >= since or child.leaving for child in self.by_id.values())

    def new_epoch(self, flows: dict) -> None:
        for child in self.by_id.values():
            child.flow = flows.get(child.id, 0)
            child.taken = 0
        self._arrange()

    def forget(self, node: int) -> None:
        if self.by_id.pop(node, None):
            self._forgot = self._link.counter
            self._arrange()

    def forget_silent(self, now: int) -> None:
        since = now - _FORGET_PERIODS * self._schedule.period_ms
        for node in [child.id for child in self.by_id.values() if child.heard < since]:
            self.forget(node)

    def _arrange(self) -> None:
        self.descendants = self.slots_ms = 0
        for node in sorted(self.by_id):
            child = self.by_id[node]
            if not child.leaving:
                child.slot_ms = JOIN_MS + self.slots_ms
                self.slots_ms += self._schedule.slot_ms(child.flow, child.size)
                self.slots_ms = min(self.slots_ms, 2 * self._schedule.band_ms)
                self.descendants = min(self.descendants + child.size, 60000)
