"""When a solar gateway's ESP-NOW is on: in a relay's windows and bursts, and to serve an update."""

from sunnode.energy.costs import RADIO_W
from sunnode.energy.ledger import Ledger
from sunnode.hints import Any
from sunnode.link.child import Child
from sunnode.link.children import Children
from sunnode.link.pace import Pace
from sunnode.link.rush import Rush
from sunnode.link.schedule import Schedule
from sunnode.link.window import CALLING_MS, SLACK_MS, Window
from sunnode.overlays import overlay
from sunnode.timing import NEVER, START_MS
from sunnode.wire.control import brisk
from sunnode.wire.route import QUICK, SAVING

_MOST_PAUSE_MS = 64 * 3_600_000  # between calls for a child that is lost
_ALONE_PAUSE_MS = 8 * 3_600_000  # or for all of them
_LINGER_VISITS = 2  # usual ones, for which a child's wish for a quicker pace holds


class _NoParent:
    """Stands in for a node's router."""

    saving = False
    interval_ms = 0

    def slowed(self) -> bool:
        return False


class Windows:
    is_on = False
    invites = True  # or it holds a window only for the children that it has
    delivers = True  # the broker takes what it is given, so a rush would not be in vain
    saving = False
    _bursts: "Any" = None

    def __init__(self, config: dict, gateway: "Any", ledger: Ledger) -> None:
        self._gateway, self._ledger = gateway, ledger
        self._schedule: Schedule = gateway.schedule
        self._children: Children = gateway.children
        schedule = self._schedule
        router: Any = _NoParent()
        usual_ms = schedule.usual_ms if config["sleep"] else schedule.period_ms
        self._pace = Pace(schedule, router, usual_ms, "stride" in config)
        self._rush = Rush(schedule.period_ms, gateway.outbox, ledger)
        self.window = Window(schedule, self._children, ledger)
        self._children.has_lost = True  # a boot forgets all
        self.due_at = NEVER  # the next opening that children count on
        self._placed = (0, 0)  # by this offset of the time, and this interval
        self._serve_until = self._serve_ms = 0
        self._serve_at = NEVER
        if config["allocator"] == "rounds":
            from sunnode.gateway.solar.bursts import Bursts

            self._bursts = Bursts(gateway, ledger)
        self._asked: dict[int, int] = {}  # when a child last asked for each stride
        self._children.grants_rush = self._grants_rush
        if "own_strides" in config:
            self._children.handlers[brisk.KIND] = self._on_brisk

    def _grants_rush(self, now: int) -> bool:
        return self.delivers and self._rush.grants(now)

    def _on_brisk(self, now: int, child: Child, message: bytes) -> None:
        schedule, stride = self._schedule, brisk.read(message)
        self._asked[stride] = now
        self._children.hasten(child, stride * schedule.period_ms)
        schedule.brisk_ms = min(schedule.brisk_ms, stride * schedule.period_ms)
        self._pace.hasten()

    def review_pace(self, now: int) -> None:
        schedule = self._schedule
        since = now - _LINGER_VISITS * schedule.usual_ms
        self._asked = {stride: at for stride, at in self._asked.items() if at > since}
        asked_ms = [stride * schedule.period_ms for stride in self._asked]
        schedule.brisk_ms = min(asked_ms + [schedule.usual_ms])

    def begin_epoch(self, now: int, began: int, end: int, short: bool, settled: bool) -> None:
        self.saving = self._pace.turn(now, end, short, settled, bool(self._children.by_id))
        if self._bursts and not self.saving:
            self._bursts.begin_epoch(began)
        if self._schedule.usual_ms > self._schedule.period_ms:
            pause_ms = _MOST_PAUSE_MS if self._children.by_id else _ALONE_PAUSE_MS
            self.window.call_again(now, self._gateway.is_lacking(), pause_ms)

    def flags(self, now: int) -> int:
        """For its route."""
        is_quick = now + 2 * self._schedule.period_ms < self._pace.quick_until
        return SAVING if self.saving else QUICK * is_quick

    def call(self, now: int) -> None:
        window = self.window
        if now < window.calls_until:
            misses_any = self._children.misses_any(window.calls_until - CALLING_MS)
            if not (misses_any or self._gateway.is_lacking()) or self._ledger.supply.stock_j <= 0:
                window.calls_until = 0
            elif self.invites:
                window.call(now)

    def serve(self, at: int, length_ms: int) -> None:
        self._serve_at, self._serve_ms = at, length_ms

    def linger(self, now: int, length_ms: int) -> None:
        until = max(now + length_ms, self._serve_until)
        self._ledger.allow((until - max(now, self._serve_until)) / 1000 * RADIO_W)
        self._serve_until = until

    def duty_at(self) -> int:
        """When the radio is next needed, whatever else it is doing."""
        return min(self.due_at, self._serve_at, self._bursts.at if self._bursts else NEVER)

    def step(self, now: int, on_wifi: bool) -> int:
        """Sets `is_on`. Returns when that may next change, unless by the window's own `at`."""
        window = self.window
        if now >= window.at:
            is_due = now >= self.due_at
            if window.open or (on_wifi and not is_due) or not self._open(now):
                window.end(now)
                self._follow(now)
        if now >= self._serve_at:
            self._serve_at = NEVER
            self.linger(now, self._serve_ms)
        due = self._bursts.step(now) if self._bursts else NEVER
        if now < self._serve_until:
            due = min(due, self._serve_until)
        self.is_on = window.open or now < self._serve_until
        if self._bursts and now < self._bursts.until:
            self.is_on = True
        return min(due, self._serve_at)

    def follow_time(self, now: int) -> None:
        time = self._gateway.time
        if time.synced and self._placed != (time.offset_ms, self._schedule.interval_ms):
            self._place(now)

    @overlay("routine")
    def _place(self, now: int) -> None:
        schedule, offset_ms = self._schedule, self._gateway.time.offset_ms
        self._placed = offset_ms, schedule.interval_ms
        start = schedule.band(0) - schedule.period_ms - offset_ms
        slack_ms = SLACK_MS * (schedule.interval_ms > schedule.period_ms)
        self.window.place(now, start, bool(self._children.by_id), slack_ms)
        if not self.window.open:
            self._follow(now)

    def _follow(self, now: int) -> None:
        self.due_at = self.window.at
        if now < self._rush.serves_until and self.delivers:
            self.window.recur(now, self._rush.cycle_ms)

    def _open(self, now: int) -> bool:
        gateway, schedule, children = self._gateway, self._schedule, self._children
        rushes = now < self._rush.serves_until and self._ledger.stretch(now)
        if self._ledger.exhausted() or not (self.invites or children.by_id):
            return False
        is_quick = schedule.interval_ms < schedule.brisk_ms
        self.window.begin(now, now + START_MS + gateway.time.offset_ms, is_quick, rushes)
        children.announce(now, gateway.route)
        return True
