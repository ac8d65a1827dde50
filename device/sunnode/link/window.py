"""When an `espnow` node listens to its children: a span of each interval, and calls in between."""

from sunnode.energy.costs import RADIO_W
from sunnode.energy.ledger import Ledger
from sunnode.keeping import kept
from sunnode.link.children import Children
from sunnode.link.schedule import Schedule
from sunnode.store.tape import Tape
from sunnode.timing import CALL_MS, NEVER, START_MS

_SELDOM_LINGER_MS = 130  # for one more try by a child that missed its answer, which is spread
_IMMINENT_MS = 3000
_SELDOM_MS = 1200  # more, after a long sleep that has put the two clocks apart
SLACK_MS = 600  # by which children that visit seldom allow for a window to move
CALLING_MS = 3_900_000  # two of an orphan's checks
_CALL_J = 0.05
_ROOM_MS = 300
_FIRST_PAUSE_MS = 3_600_000  # before it calls again for a child that is lost
_SPARE_J = 400  # without which it does not
_SURE_MS = 4 * _FIRST_PAUSE_MS  # by then the gateway's word has come down any tree


class Window:
    """A node's own window.

    It moves when the node's depth or clock changes. Children only learn of that at the old
    time, so for three intervals the window is held at both.

    An orphan whose clock has drifted cannot afford to find a window that comes seldom. So a parent
    that has lost children *calls*: it opens every few seconds, for as long as orphans pause.
    """

    keep = kept("at _next _start _old calls_until _again_at _pause_ms", then="_resume")

    def __init__(self, schedule: Schedule, children: Children, ledger: Ledger) -> None:
        self._schedule, self._children, self._ledger = schedule, children, ledger
        self.at = NEVER  # of the next opening or, while open, of the closing
        self.open = self._waits = False
        self._next = self._again_at = NEVER
        self._old: list = []  # [time, openings left, their interval]
        self.calls_until = self._pause_ms = self._start = 0
        self._opened = self._planned_end = self._linger_ms = 0

    def _resume(self, tape: Tape) -> None:
        self.at = min(self.at, self.next_opening())

    def place(self, now: int, start: int, has_children: bool, slack_ms: int = 0) -> None:
        """`start` is when it begins in any usual period. Children allow for `slack_ms`."""
        interval_ms, usual_ms = self._schedule.interval_ms, self._schedule.usual_ms
        after, before, self._start = now + 1, self._start, start
        if slack_ms and has_children and now < self._next < now + _IMMINENT_MS:
            # Our visit came first. Children expect this window by the clock as it was.
            self._hold(self._next, 1, interval_ms)
            after += _IMMINENT_MS + slack_ms
        at = after + (start - START_MS - after) % interval_ms
        if has_children and self._next != NEVER:
            if _is_apart(at - self._next, interval_ms, 15 + slack_ms):
                self._hold(self._next, 3, interval_ms)
            if interval_ms < usual_ms and _is_apart(start - before, usual_ms, SLACK_MS):
                self._hold(after + (before - START_MS - after) % usual_ms, 3, usual_ms)
        self._next = at
        if not self.open:
            self.at = self.next_opening()

    def _hold(self, at: int, times: int, interval_ms: int) -> None:
        self._old = self._old[-3:] + [[at, times, interval_ms]]

    def next_opening(self) -> int:
        return min(self._next, min(old[0] for old in self._old)) if self._old else self._next

    def start_calling(self, now: int) -> None:
        self.calls_until = now + CALLING_MS

    def call(self, now: int) -> None:
        """While it calls, it is to open once more, soon."""
        if now < self.calls_until and not self.open and self.at > now + CALL_MS + _ROOM_MS:
            self.at = now + CALL_MS - 2 * START_MS

    def call_again(self, now: int, is_lacking: bool, most_pause_ms: int) -> None:
        """Once an epoch. After a child is lost it calls ever more seldom, until none is lacking."""
        if self._children.has_lost:
            self._children.has_lost, self._pause_ms = False, _FIRST_PAUSE_MS
            self._again_at = now + _FIRST_PAUSE_MS
        elif now >= self._again_at:
            goes_on = is_lacking or self._pause_ms < _SURE_MS
            self._pause_ms = min(2 * self._pause_ms, most_pause_ms)
            self._again_at = now + self._pause_ms if goes_on else NEVER
            if is_lacking and self._ledger.supply.spare_j > _SPARE_J:
                self.calls_until = max(self.calls_until, now + CALLING_MS // 2)
                self.call(now)

    def recur(self, now: int, cycle_ms: int) -> None:
        """It is to open again after that part of a period, for a rush."""
        if not self.open:
            self.at = min(self.at, now + 1 + (self._next - now - 1) % cycle_ms)

    def begin(self, now: int, time_ms: int, is_quick: bool, rushes: bool) -> None:
        schedule, children = self._schedule, self._children
        self.open, self._opened = True, now
        is_due = now >= self.next_opening()  # children expect this opening
        for at, _, interval_ms in self._old:
            if at <= now < self._next:  # it is for all who have yet to hear of a move
                time_ms = schedule.shift_ms
                # A child that has twice missed it here would not find a new place far away.
                since = now - 2 * schedule.usual_ms - schedule.period_ms
                cycle_ms = min(interval_ms, schedule.interval_ms)
                if _is_apart(self._next - now, cycle_ms, _IMMINENT_MS) and children.misses_any(
                    since
                ):
                    self.start_calling(now)
        if now < self.calls_until:
            self._ledger.allow(_CALL_J)
        slept_long = schedule.usual_ms > schedule.period_ms and schedule.is_usual_period(time_ms)
        patient = is_due and (schedule.interval_ms > schedule.period_ms or slept_long)
        slots_ms = children.expect(time_ms, is_quick or rushes) * (is_due or rushes)
        self._waits = slots_ms > 0
        length_ms = schedule.window_ms(slots_ms) + _SELDOM_MS * (patient and self._waits)
        self._planned_end = now + length_ms
        for at in sorted([old[0] for old in self._old] + [self._next]) if self._old else ():
            if now < at <= self._planned_end:  # it is passed over at the end, so it is held now
                self._planned_end = at + length_ms
        self.at = self._planned_end
        self._linger_ms = _SELDOM_LINGER_MS * patient

    def heard(self, now: int) -> None:
        """A child has been answered."""
        if self.open:
            end = now + self._linger_ms + self._schedule.linger_ms()
            if self._children.all_heard(self._opened):
                self._waits = False
            else:
                end = max(end, self._planned_end)
            self.at = min(end, max(self._planned_end, self._opened + self._schedule.band_ms))

    def end(self, now: int) -> None:
        """Also passes over an opening that the node chose not to hold."""
        if self.open and self._waits:  # in vain, which must not cost the others their windows
            self._ledger.allow((now - self._opened) / 1000 * RADIO_W)
        self.open = False
        interval_ms = self._schedule.interval_ms
        if self._next <= now:
            self._next += ((now - self._next) // interval_ms + 1) * interval_ms
        if self._old:
            for old in self._old:
                if old[0] <= now:
                    old[0] += old[2]
                    old[1] -= 1
            self._old = [old for old in self._old if old[1]]
        self.at = self.next_opening()


def _is_apart(by_ms: int, interval_ms: int, least_ms: int) -> bool:
    return least_ms < by_ms % interval_ms < interval_ms - least_ms
