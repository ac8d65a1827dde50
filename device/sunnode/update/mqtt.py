"""Meetings on `mqtt`: a parent always listens, so a child asks at once."""

from sunnode.link.mqtt import MqttLink
from sunnode.timing import NEVER
from sunnode.update import fetching
from sunnode.update.node import HAIL_PERIODS, LINGER_MS, NodeUpdate


class MqttUpdate(NodeUpdate):
    _link: "MqttLink"

    def _configure(self, config: dict) -> None:
        self._hailed = config["parents"][-1][1]

    def _listen(self, until: int, channel: int) -> None:
        self._radio_until, self._link.online_until = until, until + LINGER_MS

    def _step_link(self, now: int) -> int:
        due = self._then_step(now)
        if not self._link.joining_until:
            self._hail(now, self._hailed, HAIL_PERIODS * self._link.schedule.period_ms)
        return due

    def _first_work_at(self, now: int) -> int:
        if not self._link.sleeps:  # or all its siblings would ask with it
            now += self._endpoint.random(256) * (self._link.schedule.period_ms // 256)
        return now

    def _reached_parent(self, now: int) -> None:
        self._hail_at = now + HAIL_PERIODS * self._link.schedule.period_ms

    def _worked(self, now: int) -> None:
        """Never in a meeting: with more than one ASK under way, a source's queue has no bound."""
        if self.wants and not self.ask_until:
            self.ask_at = min(self.ask_at, now)

    def _gave(self, now: int) -> None:
        self._worked(now)

    def _own_slot(self, now: int) -> int:
        return self._link.schedule.period_ms // 4

    def _ask_parent(self, now: int) -> None:
        self.ask_at = now

    def _meeting_ms(self) -> int:
        return self._link.schedule.period_ms

    def _next_ask(self, now: int, tries: int) -> "bytes | None":
        """For one piece, since a broker may change their order."""
        frame = fetching.ask(self, now, tries, 1, self._link.uplink.own_name)
        if not frame and self._link.sleeps and self.fruitless and not self._straggles:
            self.next_meeting = NEVER  # it would cost a join, so the next visit will do
        return frame

    def _take(self, now: int, frame: bytes) -> None:
        if fetching.take(self, now, frame, False):
            self._ask(now)
