"""The child's side of the link: one visit to the parent in each interval.

A visit is a run of exchanges, each an UP answered by a DOWN. The DOWN says how much of our
stream the parent has, and we go on from there. That one rule gives retries, suppresses
duplicates, applies back-pressure, and rewinds for a parent that is new or has rebooted.

A new parent is only a *candidate* until it answers. If it does not, we are still with the old one.
visit.py has the states. Each link has a subclass for what it does differently.
"""

from sunnode.energy.ledger import Ledger
from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.link.children import Children
from sunnode.link.network_time import NetworkTime
from sunnode.link.rush import Rush
from sunnode.link.schedule import JOIN_MS, Schedule
from sunnode.link.visit import (
    ON_ANSWER,
    ON_BEACON,
    ON_NO_TARGET,
    ON_PLANNED,
    ON_SENT,
    ON_SILENCE,
    PLANNED,
    Visit,
)
from sunnode.routing.neighbour import Neighbour
from sunnode.routing.router import Router
from sunnode.store.outbox import Outbox
from sunnode.store.tape import Tape
from sunnode.timing import NEVER, START_MS
from sunnode.wire import control, down, up
from sunnode.wire.control import true_time
from sunnode.wire.envelope import NEGOTIATES, REPLAYED, RETRIES, Endpoint, Frame
from sunnode.wire.route import GUESSED, NO_ROUTE, QUICK, SAVING

_LEAST_TRIES = 2
_MOST_TRIES = 7
_SELDOM_TRIES = 12  # where the next chance is far off; the later ones are spread, to outlast a fade
_SPREAD_MS = 60
_EARLY_MS = 150  # or further, while the parent is probably still asleep
_INSISTING_MISSES = 4  # a parent that has been silent for longer gets only the least tries
_CANDIDATE_VISITS = 2
_MOST_EXCHANGES = 64
_TIMING_EXCHANGES = 3
_RUSH_TRIES = 3
_MOST_TOLD_BYTES = 600
_STAMP_MS = 20  # by which a board's idea of `now` may be stale
_MOST_VAGUE_MS = 400
_QUICK_PERIODS = 4  # for so long, word that a neighbour is quick is believed


class Uplink:
    keep = kept(
        "at unanswered blocked skew_ms _slot_ms _candidate_visits _synced_to _told_resting "
        "_agreed_ms",
        parts="visit rush",
        then="_keep_target",
    )

    # Its events, which whoever builds it must set
    on_begin: "Callable[[int], None]"
    on_end: "Callable[[int], None]"
    on_adopted: "Callable[[int, Neighbour], None]"
    on_time_set: "Callable[[int, int], None]"  # with the error that was taken out

    def __init__(
        self,
        endpoint: Endpoint,
        time: NetworkTime,
        schedule: Schedule,
        router: Router,
        children: Children,
        outbox: Outbox,
        ledger: Ledger,
    ) -> None:
        self._endpoint = endpoint
        self._time = time
        self._schedule = schedule
        self._router = router
        self._children = children
        self._outbox = outbox
        self._ledger = ledger
        self.rush = Rush(schedule.period_ms, outbox, ledger)
        self.handlers: dict = {}  # of the parent's control messages, by kind
        self.messages: list[bytes] = []  # for the parent
        self.at = NEVER
        self.visit = Visit()
        self.target: Neighbour | None = None  # the parent, or a candidate
        self.successor: Neighbour | None = None  # to be tried once we have said goodbye
        self.unanswered = False  # the last visit ended so
        self.blocked = False  # it left items behind
        self.measures_extra_visits = True
        self._slot_ms = JOIN_MS
        self._candidate_visits = self._agreed_ms = 0
        self._since_counter = self._last_counter = 0  # the UPs that an answer may echo
        self._first_sent_at = self._sent_at = self._messages_sent = self._bytes_sent = 0
        self._synced_to = -1
        # While the parent only guesses the time and we know it: its time less ours
        self.skew_ms: int | None = None
        self._told_time = self._told_resting = False
        self.wants_rush = False
        self.rushes = 0  # extra visits that may go unanswered, before the parent's word is spent
        self._vague = False  # the time came by a slow trip, so it is asked for again

    def _keep_target(self, tape: Tape) -> None:
        """After the router."""
        self.messages[:] = tape.one(self.messages)
        router = self._router
        has_candidate, node = tape.swap(self.has_candidate(), self.target and self.target.id)
        if has_candidate:
            known = self.target or router.neighbours.get(node)
            self.target = known or Neighbour(node, None, router.route, 0)
            self.target.keep_entry(tape)
        else:
            self.target = router.parent
        if self.target:
            self.target.echo = tape.one(self.target.echo)

    # What each link does in its own way

    def always_listens(self, neighbour: Neighbour) -> bool:
        return True

    def _prepare(self, now: int, window: int) -> None:
        """Adjusts a visit that is planned for the child's slot in that window."""

    def _name(self) -> bytes:
        """What the next UP calls us, if anything."""
        return b""

    def _overstays(self, now: int) -> bool:
        return False

    def _on_window(self) -> None:
        """An extra visit begins because the target's beacon was heard."""

    # Planning

    def _plan(self, now: int, after_ms: int) -> None:
        """Sets the next visit, at least `after_ms` from now."""
        target, visit = self.target, self.visit
        if target is None:
            visit.move(ON_NO_TARGET)
            self.at = NEVER
            return
        visit.move(ON_PLANNED)
        earliest, time, to_parent = now + after_ms, self._time, not self.has_candidate()
        period_ms, interval_ms = self._schedule.period_ms, self._interval_ms(now, target)
        wait_ms = target.route.phase - period_ms - time.offset_ms - earliest
        if self.skew_ms and to_parent:
            wait_ms -= self.skew_ms
        window = earliest + wait_ms % interval_ms
        if to_parent:
            lag_ms = time.lag_ms(window - now) + time.behind_ms
            window = earliest + (wait_ms - lag_ms) % interval_ms
            self._router.seldom = interval_ms > period_ms
        visit.listen_until = 0
        visit.scheduled = True
        if self.rushes and self.wants_rush and to_parent:
            soonest = now + self._schedule.band_ms
            sooner = soonest + (window - soonest) % self.rush.cycle_ms
            visit.scheduled, window = sooner == window, sooner
        visit.first_send = self.at = window + self._slot_ms
        self._prepare(now, window)

    def _interval_ms(self, now: int, target: Neighbour) -> int:
        schedule, flags = self._schedule, target.route.flags
        quick = flags & QUICK and now - target.heard < _QUICK_PERIODS * schedule.period_ms
        agreed_ms = 0 if self.has_candidate() or self._router.seeking else self._agreed_ms
        theirs = schedule.saving_ms if flags & SAVING else agreed_ms or schedule.usual_ms
        if quick or self._router.is_on_mains(target) or self.always_listens(target):
            theirs = schedule.period_ms
        if self.has_candidate():
            return theirs
        if self._told_resting or self._router.missed:
            return max(theirs, schedule.interval_ms)
        return max(theirs, min(schedule.interval_ms, schedule.usual_ms))

    def replan(self, now: int) -> None:
        """Call when the node's pace has changed."""
        if self.visit.state == PLANNED and not self.has_candidate():
            self._told_resting = self._told_resting and self._is_resting()
            self._plan(now, 2 * START_MS)

    def _is_resting(self) -> bool:
        return self._schedule.interval_ms > self._schedule.usual_ms

    def hurry(self, now: int, delay_ms: int) -> None:
        """An extra visit, to a parent that is known to be awake."""
        visit = self.visit
        if visit.state == PLANNED:
            visit.begin(now)
            visit.scheduled = False
            visit.listen_until = 0
            self.at = visit.first_send = now + delay_ms

    def attempt(self, now: int, neighbour: Neighbour, awake: bool) -> None:
        self.target = neighbour
        self.successor = None
        self._candidate_visits = 0
        self._slot_ms = 4 + self._endpoint.random(JOIN_MS - 8)
        if awake:
            self.visit.move(ON_PLANNED)
            self.hurry(now, START_MS if self._router.is_on_mains(neighbour) else self._slot_ms)
        else:
            self._plan(now, 2 * START_MS)

    def tell(self, message: bytes) -> None:
        """Once, however often it is asked to meanwhile, and only while there is room."""
        if message not in self.messages and sum(map(len, self.messages)) < _MOST_TOLD_BYTES:
            self.messages.append(message)

    def agree(self, now: int, interval_ms: int) -> None:
        """The parent has been told that we visit that often, and so holds its window as often."""
        if interval_ms != self._agreed_ms:
            self._agreed_ms = interval_ms
            if self.visit.state == PLANNED and not self.has_candidate():
                self._plan(now, self._schedule.period_ms // 4)

    def try_once(self) -> None:
        """Any candidate is given up if its next visit fails."""
        self._candidate_visits = _CANDIDATE_VISITS - 1

    def has_candidate(self) -> bool:
        return self.target is not self._router.parent

    # Sending

    def step(self, now: int) -> None:
        visit = self.visit
        if visit.state == PLANNED:
            visit.begin(now)
            self.wants_rush = self.rush.wants(now, self.blocked and not self._ledger.throttled)
            self.on_begin(now)
            if visit.first_send == NEVER:
                self._finish(now)
                return
        if now < visit.first_send:
            self.at = visit.first_send
        elif visit.tries < _LEAST_TRIES or self._worth_insisting():
            self._send(now)
        elif now < visit.listen_until:
            visit.move(ON_SILENCE)
            self.at = visit.listen_until
        else:
            self._finish(now)

    def _worth_insisting(self) -> bool:
        router, target, visit = self._router, self.target, self.visit
        assert target
        hopeful = router.missed < _INSISTING_MISSES or self.has_candidate()
        hopeful = hopeful or target.heard >= visit.began - START_MS
        most = _SELDOM_TRIES if router.seldom and not router.missed else _MOST_TRIES
        return hopeful and visit.tries < most and not self._ledger.exhausted()

    def _head(self, target: Neighbour, flags: int, name: bytes) -> bytes:
        if self.successor:
            flags |= up.LEAVING
        if self._is_resting():
            flags |= up.RESTING
        if self.wants_rush:
            flags |= up.MORE
        nodes, outbox = 1 + self._children.descendants, self._outbox
        return up.head(target.echo, flags, nodes, outbox.head, outbox.sent, name)

    def _affordable(self, now: int, most_bytes: int) -> "tuple[memoryview, int]":
        """The next items that the budget allows, and how many readings they hold."""
        ledger = self._ledger
        room_j = ledger.room_j(now)
        send_j = ledger.costs.send_j * ledger.supply.packet_scale
        if room_j <= 0 or self._router.route.cost == NO_ROUTE:
            most_bytes = 0
        most_readings = int(min(room_j / send_j, 255)) if send_j else 255
        items, readings = self._outbox.unsent(most_bytes, most_readings)
        if not len(items) and room_j < 64 * send_j + 0.001:
            ledger.throttled = True
        return items, readings

    def _send(self, now: int) -> None:
        endpoint, target, visit, outbox = self._endpoint, self.target, self.visit, self._outbox
        assert target
        body = self._head(target, 0, self._name())
        messages = readings = 0
        items: bytes | memoryview = b""
        if not self.has_candidate():
            if self.skew_ms is not None:
                time = self._time
                body += control.framed(true_time.write(now + time.offset_ms, time.error_ms(now)))
                self._told_time = True
            for message in self.messages:
                if len(body) + len(message) + 2 > endpoint.body_bytes:
                    break
                body += control.framed(message)
                messages += 1
            # Items cost energy each time, so they wait until a silent parent has spoken.
            if outbox.sent < outbox.size and (visit.answers or not self._router.missed):
                items, readings = self._affordable(now, endpoint.body_bytes - len(body) - 1)
        kind = up.KIND | NEGOTIATES if messages else up.KIND
        endpoint.send(target.address, target.id, kind, body, control.END, items)
        self._ledger.sent_readings(readings, len(endpoint.outgoing[-1][1]))
        if visit.tries:
            endpoint.counts[RETRIES] += 1
            self._ledger.retried()
            self._messages_sent = min(messages, self._messages_sent)
        else:
            self._since_counter = endpoint.counter
            self._first_sent_at = now
            self._messages_sent = messages
        self._bytes_sent = len(items)
        self._last_counter = endpoint.counter
        self._sent_at = now
        visit.move(ON_SENT)
        visit.tries += 1
        visit.sends += 1
        self.at = now + self._schedule.trips.answer_ms + endpoint.random(20)
        if self._router.seldom:
            if visit.listen_until and visit.tries >= _LEAST_TRIES:
                self.at += _EARLY_MS
            elif visit.tries > _LEAST_TRIES:
                self.at += _SPREAD_MS

    def acknowledge(self, target: Neighbour) -> None:
        """Shows the parent that its control messages came, if no other UP is about to."""
        if not self.visit.under_way and not self.messages:
            body = self._head(target, up.ACK_ONLY, b"")
            self._endpoint.send(target.address, target.id, up.KIND, body, control.END)

    # Receiving

    def on_beacon(self, now: int, frame: Frame, answers_us: bool, usable: bool) -> None:
        """A beacon from the target: the start of its window, or its answer to a stale UP."""
        target, visit = self.target, self.visit
        assert target
        if answers_us or self.has_candidate():
            target.echo = (frame.session, frame.counter)
        if answers_us and visit.sends:
            visit.sends -= 1  # the link carried that UP, whatever the answer
        if not visit.under_way:
            if self._router.missed or self.has_candidate():
                self.hurry(now, 2 + self._endpoint.random(JOIN_MS))
                self._on_window()
        elif not answers_us:
            if visit.listen_until and not visit.answers:
                visit.move(ON_BEACON)
                visit.tries = visit.sends = visit.listen_until = 0
                # After a long sleep about half of the children are late, and leave their slots.
                self.at = visit.first_send = now + (self._slot_ms >> self._router.seldom)
        elif usable:
            self.at = now
        else:  # refused
            self._candidate_visits = _CANDIDATE_VISITS
            self._finish(now)

    def on_down(self, now: int, frame: Frame) -> "Neighbour | None":
        """Returns its sender if it brought control messages.

        Raises ValueError for a malformed body, before anything has changed.
        """
        endpoint, target, visit = self._endpoint, self.target, self.visit
        got = down.read(frame.body, target.route if target else None)
        if target is None or frame.sender != target.id or got.echo_session != endpoint.session:
            endpoint.counts[REPLAYED] += 1
            return None
        echoes = self._since_counter <= got.echo_counter <= self._last_counter
        answers = echoes and visit.tries and not got.pushed
        session, counter = target.echo
        if frame.counter <= counter if frame.session == session else not answers:
            endpoint.counts[REPLAYED] += 1
            return None
        if not answers and self.has_candidate():
            return None
        target.echo = (frame.session, frame.counter)
        target.heard = now
        if answers:
            if self._router.loops(got.route):
                self._break_loop(now)
                return None
            target.route = got.route
            self._slot_ms, self.rushes = got.slot_ms, _RUSH_TRIES * got.rushes
            self._told_resting = self._is_resting()
            del self.messages[: self._messages_sent]
            self._sync(now, got, target.id)
            if self.has_candidate():
                self.on_adopted(now, target)
            declined = self._advance(got.received, got.safe)
        for message in got.messages:
            endpoint.dispatch(self.handlers, message[0], now, message)
        if answers:
            visit.tries = visit.listen_until = 0
            visit.answers += 1
            if not visit.under_way:
                visit.sends = 1
                visit.began = visit.first_send = now
            visit.move(ON_ANSWER)
            if self._has_more(now, declined):
                self._send(now)
            else:
                self._finish(now)
        return target if got.messages else None

    def _sync(self, now: int, got: down.Down, sender: int) -> None:
        time, trips = self._time, self._schedule.trips
        latest = got.echo_counter == self._last_counter
        trip_ms = now - (self._sent_at if latest else self._first_sent_at)
        # A slow trip was held up on one leg or the other, so it cannot settle a small error.
        quick = latest and trip_ms <= trips.mean_ms
        if latest or got.echo_counter == self._since_counter:
            trips.add(trip_ms)
        error_ms = got.time_ms - time.offset_ms - now + trip_ms // 2
        guessed = bool(got.route.flags & GUESSED)
        if guessed and time.synced and not time.guessed:  # a guess never replaces true time
            self.skew_ms = error_ms
            self._synced_to = -1
            return
        self.skew_ms = None
        needed = not (time.drift_samples and time.synced) or time.has_slept_long() or self._vague
        vague_ms, own_ms = trip_ms // 2 + _STAMP_MS, time.error_ms(now)
        takes = quick or needed or abs(error_ms - time.behind_ms) > trip_ms // 2 + 2
        self._vague = vague = takes and vague_ms > _MOST_VAGUE_MS
        if vague and time.synced and not quick:  # the delay alone can make half that error
            takes = abs(error_ms) > trip_ms
        time.guessed = guessed
        if takes:
            time.sync(error_ms, self._synced_to == sender and not vague)
            time.bound(now, got.error_ms + vague_ms + abs(time.behind_ms))
            self._synced_to = -1 if vague else sender
            self.on_time_set(now, error_ms)
        else:
            time.bound(now, min(own_ms, got.error_ms + vague_ms + abs(error_ms)))

    def on_true_time(self, now: int, child: object, message: bytes) -> None:
        """From a child. If our own time was a guess then so is our parent's, who is told next."""
        error_ms = self._time.learn_from_child(now, *true_time.read(message))
        if error_ms:
            self.skew_ms = -error_ms
            self.on_time_set(now, error_ms)

    def _advance(self, received: int, safe: int) -> bool:
        """Returns whether the parent declined what we sent."""
        outbox = self._outbox
        received = (received - outbox.head) & up.POSITION_MASK
        safe = (safe - outbox.head) & up.POSITION_MASK
        declined = 0 <= received - outbox.sent < self._bytes_sent
        if self._router.seldom:  # it may only have had these before, and one more try is cheap
            declined = declined and received == outbox.sent
        outbox.acknowledge(received, safe)
        return declined

    def _has_more(self, now: int, declined: bool) -> bool:
        if self._overstays(now):
            return False
        untold = self.skew_ms is not None and not self._told_time
        untold = untold or (self._vague and self.visit.answers < _TIMING_EXCHANGES)
        if (self.messages or untold) and self.visit.answers < _MOST_EXCHANGES:
            return True
        if declined or self._outbox.sent == self._outbox.size:
            return False
        return len(self._affordable(now, self._endpoint.body_bytes - up.HEAD_BYTES - 1)[0]) > 0

    # Ending

    def _break_loop(self, now: int) -> None:
        assert self.target
        self._router.failed(self.target)
        if not self.has_candidate():
            self._router.adopt(None)
        self.target = self._router.parent
        self.visit.tries = 0
        self._plan(now, self._schedule.period_ms // 4)
        self.on_end(now)

    def _finish(self, now: int) -> None:
        router, target, visit = self._router, self.target, self.visit
        assert target
        has_candidate = self.has_candidate()
        # A parent that is switched off says nothing about the link to it. So silence counts only
        # from a board that was just heard, and at the first visit that it spoils.
        first_miss = not router.missed and not has_candidate
        telling = visit.answers or first_miss or target.heard >= visit.began - START_MS
        usual = visit.scheduled or has_candidate
        usual = usual or (self.measures_extra_visits and not self.rushes)
        self.rushes -= self.rushes and not visit.answers
        if visit.sends and telling and usual:
            target.tried(now, visit.sends, visit.answers)
        self._told_time = False
        self.unanswered = visit.tries > 0
        self.blocked = self._outbox.sent < self._outbox.size
        if has_candidate:
            self._candidate_visits += 1
            if self._candidate_visits >= _CANDIDATE_VISITS or not self._time.synced:
                router.failed(target)
                self.target = router.parent
                visit.tries = 0
        elif visit.scheduled or visit.answers:
            router.visited(visit.answers > 0)
            if router.missed >= (1 if router.seldom else 2):  # our slot may be gone
                self._slot_ms = min(self._slot_ms, JOIN_MS)
        if self.successor:
            visit.tries = 0
            self.attempt(now, self.successor, self.always_listens(self.successor))
        else:
            self._plan(now, self._schedule.period_ms // 4 if visit.scheduled else 2 * START_MS)
        self.on_end(now)
