"""The `mqtt` link: each board has an inbox topic that bears its name, and a parent always listens.

A node with no children may *doze*: it is online only for its visits. Its `channel` then says when
the driver is to join Wi-Fi, and the driver calls `joined` when it has, or has failed to.
"""

from sunnode.energy.costs import JOIN_J, RADIO_W
from sunnode.energy.ledger import Ledger
from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.link.base import Link
from sunnode.link.schedule import Schedule
from sunnode.link.uplink import Uplink
from sunnode.routing.fallbacks import Fallbacks, PlannedRouter
from sunnode.store.outbox import Outbox
from sunnode.store.tape import Tape
from sunnode.timing import NEVER
from sunnode.wire.envelope import Endpoint

_MOST_CHILDREN = 128
_PRESSING_BYTES = 680  # three full frames
_FIRST_JOIN_MS = 2500
_SHORT_JOIN_MS = 8000  # beyond the usual time, after which a join is given up
_LONG_JOIN_MS = 45_000  # but every few tries may take this long
_LONG_EVERY = 4
_SOON_MS = 1000
_OFFLINE_MS = 30_000  # in which a visit that could not join runs its course


def most_rate(schedule: Schedule, depth: int, nodes: int, sleeps: bool) -> int:
    """Half of what a board that did nothing but visit could send."""
    if sleeps:  # it hears that its items are safe only at its next visit
        return schedule.forward_limit(1, 1, schedule.period_ms // 2)
    return schedule.most_rate(schedule.period_ms // 2)


class _Uplink(Uplink):
    own_name = b""

    def _prepare(self, now: int, window: int) -> None:
        if self._router.seldom and not self.visit.scheduled:  # it would have to join again
            self.at = self.visit.first_send = min(self.at, now + _SOON_MS)

    def start_early(self, now: int) -> None:
        """The parent is listening, so a node that has joined need not wait for its slot."""
        if not self.visit.under_way:
            self.at = self.visit.first_send = now

    def _name(self) -> bytes:
        # A parent that has rebooted cannot answer until it is told our name. Every second try
        # leaves the name out, since it may crowd out a long control message.
        return self.own_name if self.has_candidate() or self.visit.tries & 1 else b""


class MqttLink(Link):
    _keep_own = kept("_failures sleeps serves", parts="_search", then="_go_offline")

    uplink: _Uplink

    def __init__(
        self, config: dict, endpoint: Endpoint, outbox: Outbox, ledger: Ledger, now: int
    ) -> None:
        self._dozes = self.sleeps = "dozes" in config
        schedule = Schedule(config)
        schedule.allow_for_stalls()
        router = PlannedRouter(config, schedule.phase)
        super().__init__(config, endpoint, outbox, ledger, schedule, router, _MOST_CHILDREN, False)
        self._connect(_Uplink(endpoint, self.time, schedule, router, self.children, outbox, ledger))
        self.channel *= not self.sleeps
        self.waiting_ms = _FIRST_JOIN_MS * self.sleeps
        self.joining_until = 0
        self.online_until = 0  # for whoever needs the link outside a visit
        self._joining_since = self._offline_until = self._failures = 0
        self._names = dict(config["parents"])
        self._prepared_at = now
        self._search = Fallbacks(
            config, now, self.router, endpoint, self.schedule.trips.answer_ms, self._choose_parent
        )
        self.uplink.own_name = config["name"].encode()
        self.children.on_message = self._catch_up

    def _go_offline(self, tape: Tape) -> None:
        self.channel *= not self.sleeps

    def meets_at(self) -> int:
        due = self.uplink.at if self.uplink.target else self._search.at
        return due - self.waiting_ms

    def _pace_changed(self, now: int) -> None:
        """A relay that must save energy leaves its children to its ancestors."""
        self.serves = self.schedule.interval_ms <= self.schedule.usual_ms
        self.sleeps = self._dozes or not self.serves
        if not self.sleeps:
            self.channel, self.waiting_ms = self.home, 0
        elif not self._dozes:
            self.waiting_ms = _FIRST_JOIN_MS
            self.time.drift_samples = 0
            for node in list(self.children.by_id):
                self.children.forget(node)

    def joined(self, now: int, online: bool) -> None:
        self.joining_until = 0
        self._ledger.idled(JOIN_J)
        if online:
            self._failures = 0
            self.waiting_ms += (now - self._joining_since - self.waiting_ms) // 2
        else:
            self._failures += 1
            self._ledger.allow((now - self._joining_since) / 1000 * RADIO_W)
            self.channel = 0
            self._offline_until = now + _OFFLINE_MS

    def add_burst(self, busy: "Callable[[int], bool]") -> None:
        from sunnode.link.burst import Burst

        self.burst = Burst(self.uplink, self.children, self.router, self._ledger)

    def most_rate(self) -> int:
        return most_rate(self.schedule, 0, 1, self.sleeps)

    def step(self, now: int) -> int:
        return self._doze(now) if self.sleeps else self._step(now)

    def _doze(self, now: int) -> int:
        if self.joining_until:
            if now < self.joining_until:
                return self.joining_until
            self.joined(now, False)
        elif not self.channel and now >= self._offline_until:
            if now < self.meets_at() and now >= self.online_until:
                return self.meets_at()
            # After many failures, most visits are counted as missed without a try.
            turn = self._failures % _LONG_EVERY
            if self._failures > 2 * _LONG_EVERY and turn:
                self._failures += 1
                self._offline_until = now + _OFFLINE_MS
            else:
                self.channel, self._joining_since = self.home, now
                patience_ms = _LONG_JOIN_MS if turn == 0 else self.waiting_ms + _SHORT_JOIN_MS
                self.joining_until = now + patience_ms
                return self.joining_until
        uplink = self.uplink
        if self.channel and uplink.target and uplink.at - now < self.waiting_ms:
            uplink.start_early(now)
        due = self._step(now)
        busy = uplink.visit.under_way or self._search.choosing or self.meets_at() <= now
        if not self.channel:
            self.endpoint.outgoing.clear()
        elif now < self.online_until:
            return min(due, self.online_until)
        if busy:
            return due
        self.channel = self._offline_until = 0
        return self.meets_at()

    def _step(self, now: int) -> int:
        uplink, search, outbox = self.uplink, self._search, self.outbox
        if now >= uplink.at:
            uplink.step(now)
        if now >= search.at:
            search.step(now)
        due = self.burst.step(now) if self.burst else NEVER
        # The parent is always there, so fast flows need not wait for the schedule.
        pressing = outbox.size - outbox.sent > _PRESSING_BYTES
        if pressing and not self.sleeps and not uplink.visit.under_way and not uplink.blocked:
            # Extra visits that keep in step with the period can crowd out every scheduled one.
            if now - self._prepared_at > self.schedule.period_ms:
                self._before_visit(now)
            uplink.hurry(now, 0)
        return min(due, uplink.at, search.at)

    def _before_visit(self, now: int) -> None:
        self._prepared_at = now
        super()._before_visit(now)

    def _catch_up(self, now: int) -> None:
        """A retry made a child's message miss our own visit: do not lose a period."""
        if self.uplink.at - now > self.schedule.period_ms // 2:
            self.poll_negotiation(now)
            if self.uplink.messages:
                self.uplink.hurry(now, 0)

    def _address_of(self, node: int) -> object:
        return self._names.get(node)

    def _route_changed(self, now: int) -> None:
        self._search.review(now)
