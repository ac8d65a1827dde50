"""When an `espnow` gateway may do slow work, such as JSON, without keeping a child waiting."""

from sunnode.link.children import Children
from sunnode.link.schedule import Schedule
from sunnode.timing import START_MS


class Lull:
    """Its radio stays on, but its children keep to a window, as with any parent."""

    def __init__(self, schedule: Schedule, children: Children) -> None:
        self._schedule, self._children = schedule, children
        self._start = self._planned_end = self._end = 0
        self._opened = -schedule.period_ms
        self.holds = True

    def follow_time(self, now: int, offset_ms: int) -> None:
        self._start = self._schedule.band(0) - offset_ms - START_MS

    def heard(self, now: int) -> None:
        """The frame's sender may have more to say."""
        schedule = self._schedule
        if now < self._planned_end:
            self._end = now + schedule.linger_ms()
            if not self._children.all_heard(self._opened):
                self._end = max(self._end, self._planned_end)
        else:
            self._end = now + schedule.trips.answer_ms

    def step(self, now: int) -> int:
        """Sets `holds`, and returns when that may next change."""
        schedule, children = self._schedule, self._children
        opened = now - (now - self._start) % schedule.period_ms
        if opened > self._opened + schedule.period_ms // 2:
            self._opened = opened
            if children.by_id:
                self._end = self._planned_end = opened + schedule.window_ms(children.slots_ms)
        self.holds = now >= self._end
        return opened + schedule.period_ms if self.holds else self._end
