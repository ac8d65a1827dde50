"""The child's side of the link: one visit to the parent in each wake period.

A visit is a run of exchanges, each an UP answered by a DOWN. The DOWN says how much of our
stream the parent has, and we go on from there. That one rule gives retries, suppresses
duplicates, applies back-pressure, and rewinds for a parent that is new or has rebooted.

A new parent is on trial until it answers. If it does not, we are still with the old one.
"""

from struct import pack, unpack_from

from sunnode.net import frames
from sunnode.net.route import read_route
from sunnode.net.schedule import JOIN_MS, NEVER, START_MS
from sunnode.net.tree import Neighbour

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.node import Node

_TRIES = 7
_BLIND_GUARD_MS = 30  # a smaller error is covered by retries; a larger one needs the beacon
_MOST_GUARD_MS = 2000  # beyond this the parent is found by searching, like any other


class Uplink:
    def __init__(self, config: dict, node: "Node") -> None:
        self._node = node
        self._link = node.link
        self._clock = node.clock
        self._tree = node.tree
        self._schedule = node.schedule
        self._outbox = node.queue
        name = config["name"].encode()
        self._name = b"" if node.schedule.radio else bytes((len(name),)) + name
        self.notes: list[bytes] = []
        self.at = NEVER
        self.visiting = False
        self.target: Neighbour | None = None  # the parent, or a neighbour on trial
        self.successor: Neighbour | None = None  # to be tried once we have said goodbye
        self.spoiled = False  # the last visit ended unanswered
        self.blocked = False  # it left items behind
        self._scheduled = True
        self._slot_ms = JOIN_MS
        self._first_send = 0
        self._listen_until = 0
        self._trial_visits = 0
        self._tries = 0  # UPs since the last answer
        self._sends = self._answers = 0
        self._since_counter = self._last_counter = 0  # the UPs that an answer may echo
        self._sent_at = self._began = 0
        self._notes_sent = self._bytes_sent = 0
        self._synced_to = -1

    def plan(self, now: int, after_ms: int) -> None:
        """Sets the next visit, at least `after_ms` from now."""
        target = self.target
        self.visiting = False
        if target is None:
            self.at = NEVER
            return
        period_ms = self._schedule.period_ms
        earliest = now + after_ms
        window = earliest + (target.route.phase - self._clock.offset_ms - earliest) % period_ms
        self._first_send = self.at = window + self._slot_ms
        self._listen_until = 0
        self._scheduled = True
        if self._schedule.radio:
            self.at -= START_MS
            guard_ms = self._clock.guard_ms(window - now) if target.id else 0
            if target is not self._tree.parent and target.id:
                guard_ms += _BLIND_GUARD_MS
            if guard_ms > _MOST_GUARD_MS or (self._tree.missed > 8 and self._tree.missed % 4):
                if target is self._tree.parent and target.id:
                    self._first_send = NEVER  # count the visit as missed, and save the radio
            elif guard_ms >= _BLIND_GUARD_MS:
                self.at = window - guard_ms - START_MS
                self._listen_until = window + guard_ms

    def hurry(self, now: int, delay_ms: int) -> None:
        """An extra visit, to a parent that is known to be awake."""
        if not self.visiting and self.target:
            self._begin(now)
            self._scheduled = False
            self._listen_until = 0
            self.at = self._first_send = now + delay_ms

    def attempt(self, now: int, neighbour: Neighbour, awake: bool) -> None:
        self.target = neighbour
        self.successor = None
        self._trial_visits = 0
        self._slot_ms = 4 + self._link.random(JOIN_MS - 8)
        self.visiting = False
        if awake:
            self.hurry(now, self._slot_ms if neighbour.id else START_MS)
        else:
            self.plan(now, 2 * START_MS)

    def _begin(self, now: int) -> None:
        self.visiting = True
        self._began = now
        self._tries = self._sends = self._answers = 0

    def step(self, now: int) -> None:
        if not self.visiting:
            self._begin(now)
            self._node.before_visit(now)
            if self._first_send == NEVER:
                self._finish(now)
                return
        if now < self._first_send:
            self.at = self._first_send
        elif self._tries < 2 or (self._tries < _TRIES and self._worth_insisting()):
            self._send(now)
        elif now < self._listen_until:
            self.at = self._listen_until
        else:
            self._finish(now)

    def _worth_insisting(self) -> bool:
        return (self._tree.missed < 4 or self._trial()) and not self._node.ledger.exhausted()

    def _trial(self) -> bool:
        return self.target is not self._tree.parent

    def _head(self, target: Neighbour, flags: int) -> bytes:
        outbox = self._outbox
        return pack(
            frames.UP_HEAD,
            target.ticket[0],
            target.ticket[1],
            flags | frames.LEAVING if self.successor else flags,
            1 + self._node.children.descendants,
            outbox.head & frames.POSITION_MASK,
            outbox.sent,
        )

    def _send(self, now: int) -> None:
        link = self._link
        target = self.target
        assert target
        trial = self._trial()
        # An mqtt parent that has rebooted cannot answer until it is told our name. Every second
        # try leaves the name out, since it may crowd out a long note.
        named = self._name and (trial or self._tries & 1)
        body = self._head(target, frames.NAMED) + self._name if named else self._head(target, 0)
        kind = frames.UP
        notes = readings = 0
        items = b""
        if not trial:
            for note in self.notes:
                if len(body) + len(note) + 2 > frames.BODY_BYTES:
                    break
                body += bytes((len(note),)) + note
                notes += 1
                kind |= frames.NEGOTIATES
            # Items cost energy each time, so they wait until a silent parent has spoken.
            if self._outbox.sent < self._outbox.size and (self._answers or not self._tree.missed):
                items, readings = self._node.affordable_items(
                    now, frames.BODY_BYTES - len(body) - 1
                )
        link.send(target.address, target.id, kind, body + b"\0" + items)
        self._node.ledger.sent_readings(readings, len(link.outbox[-1][1]))
        if self._tries:
            link.counts[frames.RETRIES] += 1
            self._node.ledger.retried()
            self._notes_sent = min(notes, self._notes_sent)
        else:
            self._since_counter = link.counter
            self._notes_sent = notes
        self._bytes_sent = len(items)
        self._last_counter = link.counter
        self._sent_at = now
        self._tries += 1
        self._sends += 1
        self.at = now + self._schedule.answer_ms + link.random(20)

    def on_beacon(self, now: int, opened: tuple, answers_us: bool, usable: bool) -> None:
        """A beacon from the target: the start of its window, or its answer to a stale UP."""
        target = self.target
        assert target
        if answers_us or self._trial():
            target.ticket = (opened[2], opened[3])
        if not self.visiting:
            if self._tree.missed or self._trial():
                self.hurry(now, 2 + self._link.random(JOIN_MS))
                self._scheduled = self._schedule.radio
        elif not answers_us:
            if self._listen_until and not self._answers:
                self._tries = self._sends = self._listen_until = 0
                self.at = self._first_send = now + self._slot_ms
        elif usable:
            self.at = now
        else:  # refused
            self._trial_visits = 2
            self._finish(now)

    def on_down(self, now: int, opened: tuple) -> None:
        """Raises ValueError for a malformed body, before anything has changed."""
        _, sender, session, counter, body = opened
        link = self._link
        target = self.target
        if len(body) < frames.DOWN_BYTES:
            raise ValueError("down")
        head = unpack_from(frames.DOWN_HEAD, body)
        echo_session, echo, time_s, time_ms, pushed, slot_ms, received, safe = head
        if target is None or sender != target.id or echo_session != link.session:
            link.counts[frames.REPLAYED] += 1
            return
        answer = not pushed and self._tries and self._since_counter <= echo <= self._last_counter
        if counter <= target.ticket[1] if session == target.ticket[0] else not answer:
            link.counts[frames.REPLAYED] += 1
            return
        route = target.route
        at = frames.DOWN_BYTES + len(route.packed)
        if body[frames.DOWN_BYTES : at] != route.packed:
            route = read_route(body, frames.DOWN_BYTES)
            at = frames.DOWN_BYTES + len(route.packed)
        notes = frames.split_notes(body, at)[0]
        if not answer and self._trial():
            return
        target.ticket = (session, counter)
        target.heard = now
        if answer:
            if self._tree.loops(route):
                self._break_loop(now)
                return
            target.route = route
            self._slot_ms = slot_ms
            del self.notes[: self._notes_sent]
            self._sync(now, time_s * 1000 + time_ms, echo)
            if self._trial():
                self._node.adopted(now, target)
            stalled = self._advance(received, safe)
        for note in notes:
            self._node.from_parent(now, note)
        if answer:
            self._tries = self._listen_until = 0
            self._answers += 1
            if not self.visiting:  # it came after we had given up
                self.visiting = True
                self._sends = 1
            if self._has_more(now, stalled):
                self._send(now)
            else:
                self._finish(now)
        burst = self._node.burst
        if notes and not self.visiting and not self.notes and burst and burst.awake:
            link.send(
                target.address, sender, frames.UP, self._head(target, frames.ACK_ONLY) + b"\0"
            )

    def _sync(self, now: int, time_ms: int, echo: int) -> None:
        clock = self._clock
        trip_ms = now - self._sent_at if echo == self._last_counter else self._schedule.answer_ms
        error_ms = time_ms + trip_ms // 2 - now - clock.offset_ms
        # A slow trip was held up on one leg or the other, so it cannot settle a small error.
        if trip_ms <= 16 or abs(error_ms) > trip_ms // 2 + 2 or not clock.lessons:
            assert self.target
            clock.sync(error_ms, self._synced_to == self.target.id)
            self._synced_to = self.target.id
            self._node.time_moved(now, error_ms)

    def _advance(self, received: int, safe: int) -> bool:
        """Returns whether the parent declined what we sent."""
        outbox = self._outbox
        received = (received - outbox.head) & frames.POSITION_MASK
        safe = (safe - outbox.head) & frames.POSITION_MASK
        stalled = 0 <= received - outbox.sent < self._bytes_sent
        outbox.acknowledge(received, safe)
        return stalled

    def _has_more(self, now: int, stalled: bool) -> bool:
        if (
            self._schedule.radio
            and now - max(self._began, self._first_send) > self._schedule.band_ms
        ):
            return False
        if self.notes and self._answers < 64:
            return True
        if stalled or self._outbox.sent == self._outbox.size:
            return False
        return bool(self._node.affordable_items(now, frames.BODY_BYTES - frames.UP_BYTES - 1)[0])

    def _break_loop(self, now: int) -> None:
        assert self.target
        self._tree.failed(self.target)
        if not self._trial():
            self._tree.adopt(None)
        self.target = self._tree.parent
        self._tries = 0
        self.plan(now, self._schedule.period_ms // 4)
        self._node.after_visit(now)

    def _finish(self, now: int) -> None:
        tree = self._tree
        target = self.target
        assert target
        # In a burst of `rounds` all talk at once, and a parent may sleep: that is not the link.
        bursting = self._node.burst and self._schedule.radio and not self._scheduled
        if self._sends and (self._trial() or not bursting):
            target.tried(self._sends, self._answers)
        self.spoiled = self._tries > 0
        self.blocked = self._outbox.sent < self._outbox.size
        if self._trial():
            self._trial_visits += 1
            if self._trial_visits >= 2 or not self._clock.synced:
                tree.failed(target)
                self.target = tree.parent
                self._tries = 0
        elif self._scheduled or self._answers:
            tree.visited(self._answers > 0)
        if self.successor:
            self._tries = 0
            self.attempt(now, self.successor, not self._schedule.radio)
        else:
            self.plan(now, self._schedule.period_ms // 4 if self._scheduled else 2 * START_MS)
        self._node.after_visit(now)
