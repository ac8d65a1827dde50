"""When an `espnow` gateway may do slow work, such as JSON, without keeping a child waiting."""

from sunnode.link.children import Children
from sunnode.link.schedule import Schedule
from sunnode.link.window import Window
from sunnode.timing import NEVER


class Lull:
    """It has a window like any parent, although its radio stays on outside it."""

    def __init__(self, schedule: Schedule, children: Children) -> None:
        self._schedule = schedule
        self._children = children
        self._window = Window(schedule)
        self._after = 0  # the last frame's sender may have more to say until then
        self.holds = True

    def follow_time(self, now: int, offset_ms: int) -> None:
        self._window.place(now, self._schedule.band(0) - offset_ms, False)

    def heard(self, now: int) -> None:
        self._after = now + self._schedule.trips.answer_ms
        if self._window.open:
            self._window.heard(now, self._children.all_heard(self._window.opened))

    def step(self, now: int) -> int:
        """Sets `holds`, and returns when that may next change."""
        window = self._window
        if now >= window.at:
            if window.open or not self._children.by_id:
                window.end(now)
            else:
                window.begin(now, self._children.slots_ms)
        self.holds = not window.open and now >= self._after
        return min(window.at, self._after if now < self._after else NEVER)
