"""Lets the messages of `rounds` travel at once: its many round trips cannot wait for visits."""

from sunnode.energy.costs import CONTROL_MARGIN
from sunnode.energy.ledger import Ledger
from sunnode.link.children import Children
from sunnode.link.uplink import Uplink
from sunnode.routing.router import Router
from sunnode.timing import NEVER
from sunnode.wire.route import NO_ROUTE


class Burst:
    """Where neighbours are always awake."""

    awake = True

    def __init__(self, uplink: Uplink, children: Children, router: Router, ledger: Ledger) -> None:
        self._uplink = uplink
        self._children = children
        self._router = router
        self._ledger = ledger
        self._own_j = self._budget_j = 0.0

    def begin_epoch(self, began: int) -> None:
        self._uplink.unanswered = False
        self._own_j = self._ledger.costs.bursts_j(len(self._children.by_id))
        self._budget_j = self._ledger.budget_j()

    def step(self, now: int) -> int:
        """Returns when to be called again, at the latest."""
        idle = not self._uplink.messages and not self._children.by_id
        return NEVER if idle or not self._able(now) else self._send(now, 0)

    def next_at(self, now: int) -> int:
        """When it next needs the board to itself."""
        return NEVER

    def _able(self, now: int) -> bool:
        """It leaves the visits the margin on its own cost, and a search what it was granted."""
        ledger = self._ledger
        kept_j = (CONTROL_MARGIN - 1) * self._own_j + ledger.budget_j() - self._budget_j
        return self._router.route.cost != NO_ROUTE and ledger.room_j(now, self._own_j) > kept_j

    def _send(self, now: int, delay_ms: int) -> int:
        if self._uplink.messages and not self._uplink.unanswered:
            self._uplink.hurry(now, delay_ms)
        return self._children.push(now, self._router.route)
