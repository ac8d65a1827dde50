"""Lets the notes of `rounds` travel at once: its many round trips cannot wait for the schedule.

Over MQTT the neighbours are always awake. Over ESP-NOW every node that is still negotiating
stays awake at the start of each wake period, on the gateway's channel, until it has its rate.
"""

from sunnode.net.route import NO_ROUTE
from sunnode.net.schedule import NEVER, START_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.node import Node

_PHASE_MS = 400
_QUIET_MS = 500  # after this long without a frame, a waiting node asks its parent
_STUCK_PERIODS = 2
_LINGER_MS = 160  # for a parent that missed our acknowledgement


class Burst:
    def __init__(self, node: "Node") -> None:
        self._node = node
        self.awake = not node.schedule.radio
        self._next = NEVER
        self._began = self._active = 0
        self._counter = 0
        self._own_j = 0.0

    def begin_epoch(self, now: int) -> None:
        self._node.talks.poll(now)
        self._node.uplink.spoiled = False
        self._next = now + _PHASE_MS
        self._own_j = self._node.ledger.costs.bursts_j(len(self._node.children.by_id))

    def step(self, now: int) -> int:
        """Returns when to be called again, at the latest."""
        node = self._node
        able = node.tree.route.cost != NO_ROUTE and node.ledger.room_j(now, self._own_j) > 0
        if not node.schedule.radio:
            return self._send(now, 0) if able else NEVER
        if now >= self._next:
            period_ms = node.schedule.period_ms
            self._next += period_ms * (1 + (now - self._next) // period_ms)
            node.talks.poll(now)
            # A talk that is stuck is left to the scheduled visits, which cost far less.
            self.awake = node.talks.busy(now - _STUCK_PERIODS * period_ms) or any(
                child.notes and not child.pushes for child in node.children.by_id.values()
            )
            self._began = self._active = now
            node.uplink.spoiled = False
        end = self._began + node.schedule.burst_ms
        if not self.awake or not able or now >= end:
            self.awake = False
            return self._next
        if now < self._began + 2 * START_MS:
            return self._began + 2 * START_MS
        due = self._send(now, node.link.random(25))
        if node.link.counter != self._counter:
            self._counter = node.link.counter
            self._active = now
        if due != NEVER or node.uplink.visiting:
            return min(due, end)
        if not node.talks.busy():
            self.awake = now < self._active + _LINGER_MS
            return self._active + _LINGER_MS if self.awake else self._next
        if now < self._active + _QUIET_MS:
            return self._active + _QUIET_MS
        self._active = now
        node.uplink.hurry(now, node.link.random(100))
        return end

    def _send(self, now: int, delay_ms: int) -> int:
        node = self._node
        if node.uplink.notes and not node.uplink.spoiled:
            node.uplink.hurry(now, delay_ms)
        return node.children.push(now, node.tree.route)
