"""The `mqtt` link: every board is always listening, at an inbox topic that bears its name."""

from sunnode.energy.ledger import Ledger
from sunnode.link.base import Link
from sunnode.link.uplink import Uplink
from sunnode.routing.fallbacks import Fallbacks, PlannedRouter
from sunnode.store.outbox import Outbox
from sunnode.timing import NEVER
from sunnode.wire.envelope import Endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_MOST_CHILDREN = 128
_PRESSING_BYTES = 680  # three full frames


class _Uplink(Uplink):
    own_name = b""

    def _name(self) -> bytes:
        # A parent that has rebooted cannot answer until it is told our name. Every second try
        # leaves the name out, since it may crowd out a long control message.
        return self.own_name if self.on_trial() or self.visit.tries & 1 else b""


class MqttLink(Link):
    uplink: _Uplink

    def __init__(
        self, config: dict, now: int, endpoint: Endpoint, outbox: Outbox, ledger: Ledger
    ) -> None:
        super().__init__(config, endpoint, outbox, ledger, PlannedRouter, _Uplink, _MOST_CHILDREN)
        self._outbox = outbox
        self._names = dict(config["parents"])
        self._prepared_at = now
        self._search = Fallbacks(
            config, now, self.router, endpoint, self.schedule.trips.answer_ms, self._choose_parent
        )
        self.uplink.own_name = config["name"].encode()
        self.children.on_message = self._catch_up

    def add_burst(self, busy: "Callable[[int], bool]") -> None:
        from sunnode.link.burst import Burst

        self.burst = Burst(self.uplink, self.children, self.router, self._ledger)

    def most_rate(self) -> int:
        """Half of what a board that did nothing but visit could send."""
        return self.schedule.most_rate(self.schedule.period_ms // 2)

    def step(self, now: int) -> int:
        uplink, search, outbox = self.uplink, self._search, self._outbox
        if now >= uplink.at:
            uplink.step(now)
        if now >= search.at:
            search.step(now)
        due = self.burst.step(now) if self.burst else NEVER
        # The parent is always there, so fast flows need not wait for the schedule.
        pressing = outbox.size - outbox.sent > _PRESSING_BYTES
        if pressing and not uplink.visit.under_way and not uplink.blocked:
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
