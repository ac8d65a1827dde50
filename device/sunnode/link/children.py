"""The parent's side of the link: admitting children, taking their items, and answering them.

An UP is believed when it carries on a session that is already admitted, or when it echoes a
frame that this node sent since it last forgot a child. No recorded frame can do either, so
replays fail across reboots of both ends without a write to flash. Any other UP is answered
with a beacon, which gives an honest child something fresh to echo.
"""

from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.link.child import BRISK, MOST_MESSAGES, RESTING, USUAL, Child
from sunnode.link.network_time import NetworkTime
from sunnode.link.schedule import JOIN_MS, Schedule
from sunnode.store.outbox import OUTBOX_BYTES, OWN_BYTES, Outbox
from sunnode.store.tape import Tape
from sunnode.timing import NEVER
from sunnode.wire import beacon, control, down, items, probe, up
from sunnode.wire.envelope import EVERYONE, NEGOTIATES, REPLAYED, RETRIES, Endpoint, Frame
from sunnode.wire.items import readings
from sunnode.wire.route import NO_ROUTE, SAVING, Route

_FORGET_VISITS = 5
_MOST_PUSHES = 7
_MOST_ROUTED = 2000


def _always(now: int) -> bool:
    return True


class Children:
    """`has_spare` says whether that many readings beyond the agreed flow would harm nobody."""

    keep = kept("forwarded forgot has_lost", then="_keep_each")

    backlog_bytes = OUTBOX_BYTES  # with more than this unsent, it takes no stored readings
    has_lost = False  # a child that did not say goodbye, until someone has taken note

    def __init__(
        self,
        config: dict,
        endpoint: Endpoint,
        time: NetworkTime,
        schedule: Schedule,
        outbox: Outbox,
        most: int,
        has_spare: "Callable[[int, int], bool]",
    ) -> None:
        self._endpoint = endpoint
        self._time = time
        self._schedule = schedule
        self._outbox = outbox
        self._epoch_s = config["epoch_s"]
        self._min_rate = config["min_rate"]
        self._most = most
        self._has_spare = has_spare
        self.by_id: dict[int, Child] = {}
        self.descendants = 0
        self.slots_ms = 0
        self._ends_ms = [0, 0, 0]  # of the slots of children with up to each pace
        self._expects = RESTING  # the slowest
        self.forwarded = 0
        self.via: dict[int, int] = {}  # which child each descendant's items came through
        self.forgot = 0  # our frame counter when a child was last forgotten
        self.handlers: dict = {}  # of their control messages, by kind
        self.grants_rush: Callable[[int], bool] = _always
        self.on_message: Callable[[int], None] | None = None  # after each

    def _keep_each(self, tape: Tape) -> None:
        for node in tape.one(list(self.by_id)):
            self.by_id.setdefault(node, Child(node, 0, 0)).keep_entry(tape)
        self.via = tape.one({node: via for node, via in self.via.items() if node != via})
        self._arrange()

    def end_epoch(self) -> int:
        forwarded, self.forwarded = self.forwarded, 0
        return forwarded

    def full(self) -> bool:
        return len(self.by_id) >= self._most

    def announce(self, now: int, route: Route) -> None:
        body = beacon.write(0, 0, now + self._time.offset_ms, route)
        self._endpoint.send(None, EVERYONE, beacon.KIND, body)

    def _invite(self, now: int, route: Route, frame: Frame, address: object) -> None:
        body = beacon.write(frame.session, frame.counter, now + self._time.offset_ms, route)
        self._endpoint.send(address, frame.sender, beacon.KIND, body)

    def on_probe(self, now: int, route: Route, frame: Frame, address: object) -> None:
        if not self._endpoint.repeats(frame):
            self._invite(now, route, frame, address or probe.read(frame.body))

    def on_up(self, now: int, route: Route, frame: Frame, address: object) -> None:
        """Raises ValueError for a malformed body, before anything has changed."""
        got = up.read(frame.body)
        address = address or got.name.decode()
        endpoint = self._endpoint
        child = self.by_id.get(frame.sender)
        if child is None or child.session != frame.session:
            child = self._admit(now, route, frame, got, address)
            if child is None:
                return
        elif frame.counter <= child.counter:
            endpoint.counts[REPLAYED] += 1
            return

        goes_on = now - child.heard < self._schedule.period_ms // 16
        # A child that goes straight on from our last answer shows how long a trip takes.
        wanted = (got.oldest + got.offset) & up.POSITION_MASK == child.received
        is_next = got.echo_counter == child.answered and frame.counter == child.counter + 1
        if got.items and wanted and is_next:  # one that repeats itself has waited for its slot
            trips = self._schedule.trips
            if now - child.heard < 4 * trips.answer_ms:
                trips.add(now - child.heard)
        child.counter = frame.counter
        child.heard = now
        child.address = address or child.address
        leaving = bool(got.flags & up.LEAVING)
        resting = bool(got.flags & up.RESTING or route.flags & SAVING)
        if got.nodes != child.size or leaving != child.leaving or resting != child.resting:
            child.resting = resting
            child.size = got.nodes
            child.leaving = leaving
            self._arrange()
        if child.messages and got.echo_session == endpoint.session:
            child.has_had(got.echo_counter)
        if (child.received - got.oldest) & up.POSITION_MASK > up.MOST_KEPT:
            child.skip_to(got.oldest)  # the rest went through another parent
        rushes = bool(got.flags & up.MORE) and route.cost != NO_ROUTE and self.grants_rush(now)
        received = child.received
        wanted = (got.oldest + got.offset) & up.POSITION_MASK == received
        if got.items and wanted and route.cost != NO_ROUTE:
            self._take(now, child, got.items, goes_on)
        for message in got.messages:
            endpoint.dispatch(self.handlers, message[0], now, child, message)
            if self.on_message:
                self.on_message(now)
        if not got.flags & up.ACK_ONLY:
            self._answer(now, route, child, 0, rushes)
        if got.items and child.received == received:  # so has one whose items were declined
            child.answered = 0

    def _admit(
        self, now: int, route: Route, frame: Frame, got: up.Up, address: object
    ) -> "Child | None":
        endpoint, node = self._endpoint, frame.sender
        if endpoint.repeats(frame):
            return None
        fresh = got.echo_session == endpoint.session and got.echo_counter > self.forgot
        if got.echo_session and not fresh:
            endpoint.counts[REPLAYED] += 1
        if not address:
            return None
        # Our time may be seconds out, and a child would take that for the drift of its own clock.
        if not self._time.drift_samples and self._time.has_slept_long():
            return None
        room = node in self.by_id or not self.full()
        if not fresh or not room or route.cost == NO_ROUTE or node in route.path:
            self._invite(now, route, frame, address)
            return None
        self.forget(node)
        child = self.by_id[node] = Child(node, frame.session, got.oldest)
        return child

    def _take(self, now: int, child: Child, offered: "list[bytes]", goes_on: bool) -> None:
        """Takes what the child agreed to send, and more only out of energy to spare."""
        outbox = self._outbox
        # Beyond the agreed flow: last epoch's tail, fallback rates, records and events
        agreed = child.flow + child.flow * 3 // 20 or child.size * self._min_rate
        quota = (agreed // 100 * self._epoch_s + 9999) // 10_000 + 6 * child.size
        schedule = self._schedule
        visits_s = (schedule.saving_ms if child.resting else schedule.usual_ms) // 1000
        quota *= max(1, visits_s // self._epoch_s)
        before = outbox.size
        waiting = None  # readings in the outbox, counted at most once: that walks all of it
        for item in offered:
            count = readings.count_in(item)
            if item[1] == readings.STORED_KIND and outbox.size - outbox.sent > self.backlog_bytes:
                break
            if child.taken >= quota:
                if waiting is None:
                    waiting = outbox.unsent(OUTBOX_BYTES, OUTBOX_BYTES)[1]
                waiting += count
                if not self._has_spare(now, waiting):
                    break
            if not outbox.add(item, outbox.capacity - OWN_BYTES):
                break
            if count:
                child.taken += count
                self.forwarded += count
            else:
                child.taken += 1
                if len(self.via) > _MOST_ROUTED:
                    self.via.clear()
                self.via[items.head(item).node] = child.id
        if outbox.size > before:
            child.took(outbox.size - before, outbox.head + outbox.size, goes_on)

    def _answer(
        self, now: int, route: Route, child: Child, pushed: int, rushes: bool = False
    ) -> None:
        endpoint = self._endpoint
        time_ms = now + self._time.offset_ms
        safe = child.safe(self._outbox.head)
        body = down.head(
            child.session, child.counter, time_ms, pushed, child.slot_ms, child.received, safe
        )
        kind = down.KIND
        tail = control.END + down.tail(self._time.error_ms(now), rushes)
        if child.messages:
            child.carried_by(endpoint.counter + 1)
            tail = b"".join([control.framed(message) for message, _ in child.messages]) + tail
            for message, _ in child.messages:
                if message[0] <= control.LAST_NEGOTIATION_KIND:
                    kind |= NEGOTIATES
                # The child acknowledges at once, unless it has a message of its own on the way.
                child.push_at = now + 2 * self._schedule.trips.answer_ms + endpoint.random(20)
        endpoint.send(child.address, child.id, kind, body, route.packed(), tail)
        child.answered = endpoint.counter

    def push(self, now: int, route: Route) -> int:
        """Sends waiting messages to children that are awake. Returns when to call again."""
        again = NEVER
        for child in self.by_id.values():
            if child.messages and child.pushes < _MOST_PUSHES:
                if now >= child.push_at:
                    if child.pushes:
                        self._endpoint.counts[RETRIES] += 1
                    child.pushes += 1
                    self._answer(now, route, child, 1)
                again = min(again, child.push_at)
        return again

    def pass_on(self, node: int, message: bytes) -> None:
        """Towards a descendant, but never at the negotiation's expense."""
        child = self.by_id.get(self.via.get(node, node))
        if child and len(child.messages) < MOST_MESSAGES - 2:
            child.tell(message)

    def push_now(self, now: int, route: Route) -> None:
        """To each child that has messages waiting, whether or not it is awake."""
        for child in self.by_id.values():
            if child.messages:
                self._answer(now, route, child, 1)

    def hasten(self, child: Child, interval_ms: int) -> None:
        if child.brisk_ms != interval_ms:
            child.brisk_ms = interval_ms
            self._arrange()

    def expect(self, time_ms: int, is_quick: bool) -> int:
        """The time that the slots take, of a window that opens then."""
        schedule = self._schedule
        self._expects = USUAL if is_quick or schedule.is_usual_period(time_ms) else BRISK
        if schedule.is_saving_period(time_ms):
            self._expects = RESTING
        return self._ends_ms[self._expects]

    def all_heard(self, since: int) -> bool:
        for child in self.by_id.values():
            if child.heard < since and child.pace() <= self._expects and not child.leaving:
                return False
        return True

    def misses_any(self, since: int) -> bool:
        for child in self.by_id.values():
            if child.heard < since and not (child.resting or child.leaving):
                return True
        return False

    def new_epoch(self, flows: dict) -> None:
        for child in self.by_id.values():
            child.flow = flows.get(child.id, 0)
            child.taken = 0
        self._arrange()

    def forget(self, node: int) -> None:
        if self.by_id.pop(node, None):
            self.forgot = self._endpoint.counter
            self._arrange()

    def forget_silent(self, now: int) -> None:
        schedule = self._schedule
        for child in list(self.by_id.values()):
            interval_ms = schedule.saving_ms if child.resting else schedule.usual_ms
            if child.heard < now - _FORGET_VISITS * interval_ms:
                self.has_lost |= not child.leaving
                self.forget(child.id)
            elif child.brisk_ms and child.heard < now - _FORGET_VISITS * child.brisk_ms:
                self.hasten(child, 0)

    def _arrange(self) -> None:
        self.descendants = self.slots_ms = 0
        self._ends_ms = [0, 0, 0]
        for pace, node in sorted([(child.pace(), child.id) for child in self.by_id.values()]):
            child = self.by_id[node]
            if not child.leaving:
                child.slot_ms = JOIN_MS + self.slots_ms
                self.slots_ms += self._schedule.slot_ms(child.flow, child.size)
                self.slots_ms = min(self.slots_ms, 2 * self._schedule.band_ms)
                self.descendants = min(self.descendants + child.size, 60000)
                self._ends_ms[pace:] = [self.slots_ms] * (3 - pace)
