"""Bursts over ESP-NOW.

Every node that is still negotiating stays awake at the start of each wake period, on the
gateway's channel, until it has its rate.
"""

from sunnode.hints import Callable
from sunnode.link.burst import Burst
from sunnode.link.schedule import Schedule
from sunnode.timing import NEVER, START_MS
from sunnode.wire.envelope import Endpoint

_PHASE_MS = 400
_QUIET_MS = 500  # after this long without a frame, a waiting node asks its parent
_STUCK_PERIODS = 2
_LINGER_TRIES = 5  # for a parent that missed our acknowledgement


class RadioBurst(Burst):
    awake = False
    _next = NEVER
    _began = _active = _counter = 0

    def connect(
        self,
        schedule: Schedule,
        endpoint: Endpoint,
        poll: "Callable[[int], None]",
        busy: "Callable[[int], bool]",
    ) -> None:
        """`busy` says whether a negotiation is under way, and has moved on since a given time."""
        self._schedule = schedule
        self._endpoint = endpoint
        self._poll = poll
        self._busy = busy

    def begin_epoch(self, began: int) -> None:
        super().begin_epoch(began)
        self._next = began + _PHASE_MS

    def next_at(self, now: int) -> int:
        return now if self.awake else self._next

    def step(self, now: int) -> int:
        uplink, endpoint = self._uplink, self._endpoint
        if now >= self._next:
            period_ms = self._schedule.period_ms
            self._next += period_ms * (1 + (now - self._next) // period_ms)
            self._poll(now)
            # One that is stuck is left to the scheduled visits, which cost far less.
            self.awake = self._busy(now - _STUCK_PERIODS * period_ms) or any(
                child.messages and not child.pushes for child in self._children.by_id.values()
            )
            self._began = self._active = now
            uplink.unanswered = False
            hopeful = (self.awake or self._busy(0)) and self._able(now)
            if not hopeful and self._schedule.interval_ms > period_ms:
                self._next = NEVER  # so that the node can deep-sleep
        end = self._began + self._schedule.burst_ms
        if not self.awake or now >= end or not self._able(now):
            self.awake = False
            return self._next
        if now < self._began + 2 * START_MS:
            return self._began + 2 * START_MS
        due = self._send(now, endpoint.random(25))
        if endpoint.counter != self._counter:
            self._counter = endpoint.counter
            self._active = now
        if due != NEVER or uplink.visit.under_way:
            return min(due, end)
        if not self._busy(0):
            end = self._active + _LINGER_TRIES * self._schedule.trips.answer_ms
            self.awake = now < end
            if not self.awake and self._schedule.interval_ms > self._schedule.period_ms:
                self._next = NEVER
            return end if self.awake else self._next
        if now < self._active + _QUIET_MS:
            return self._active + _QUIET_MS
        if uplink.unanswered and self._schedule.usual_ms > self._schedule.period_ms:
            self.awake = False  # the parent sleeps
            return self._next
        self._active = now
        uplink.hurry(now, endpoint.random(100))
        return end
