"""The `espnow` link: radios sleep, so everything happens in windows, on the right channel."""

from sunnode.energy.costs import RADIO_W
from sunnode.energy.ledger import Ledger
from sunnode.hints import Callable
from sunnode.link.base import Link
from sunnode.link.childless import NoWindow
from sunnode.link.schedule import JOIN_MS, Schedule
from sunnode.link.uplink import Uplink
from sunnode.link.window import SLACK_MS, Window
from sunnode.routing.neighbour import Neighbour
from sunnode.routing.router import Router
from sunnode.routing.search import Search
from sunnode.store.outbox import Outbox
from sunnode.store.tape import Tape
from sunnode.timing import NEVER, START_MS
from sunnode.wire.envelope import GATEWAY, Endpoint
from sunnode.wire.route import HOP, LACKING, MOST_DEPTH, NO_ROUTE

_MOST_CHILDREN = 18  # ESP-NOW has 20 peers; one is for the parent and one for broadcasts
_BLIND_GUARD_MS = 30  # a smaller error is covered by retries; a larger one needs the beacon
_MOST_GUARD_MS = 2000  # beyond this the parent is found by searching, like any other
_PATIENT_MISSES = 8  # after so many, only every fourth visit is made
_MOST_GUARD_SHARE = 25  # of a long interval, which lets a clock that is not learned yet be 4 % out
_USUAL_GUARD_MS = 1800  # a larger one is listened through, and granted like a search
_WAITING_MS = 200  # within that, what a visit waits on average
_APART_MS = 1000  # on a slow schedule, how far the clocks of two branches may be
_MOST_MARGIN_MS = 30_000
_SAME_TIME_MS = 250
_CUT_OFF_MS = 1_800_000  # after so long without a route, its children no longer search eagerly
_MOST_PAUSE_MS = 64 * 3_600_000  # between calls for a child that is lost
_CHOOSY_SWEEPS = 4  # after so many searches, a poor link will do


def most_rate(schedule: Schedule, depth: int, nodes: int, sleeps: bool) -> int:
    return schedule.forward_limit(depth, nodes, schedule.band_ms // 2)


class _Uplink(Uplink):
    def always_listens(self, neighbour: Neighbour) -> bool:
        return False

    def _prepare(self, now: int, window: int) -> None:
        assert self.target
        relay, missed = not self._router.is_on_mains(self.target), self._router.missed
        visit, schedule = self.visit, self._schedule
        seldom = window - now > schedule.period_ms * 5 // 4 or self._router.seldom
        self.at -= START_MS
        guard_ms = self._time.guard_ms(window - now) if relay else 0
        astray = relay and (self.has_candidate() or (seldom and missed))
        if astray:
            is_apart = seldom or schedule.brisk_ms < schedule.usual_ms  # its relays sleep long
            guard_ms += _APART_MS if is_apart else _BLIND_GUARD_MS
        most_ms = max(_MOST_GUARD_MS, self._router.interval_ms // _MOST_GUARD_SHARE)
        # A silent parent may have begun to save energy, and then holds just that window.
        rests = schedule.is_saving_period(window + self._time.offset_ms)
        skips = missed > _PATIENT_MISSES and not rests and (seldom or missed % 4)
        if guard_ms > most_ms or skips:
            if relay and not self.has_candidate():
                visit.first_send = NEVER  # count the visit as missed, and save the radio
        elif seldom and guard_ms < _USUAL_GUARD_MS and not astray:  # whichever is early waits
            if relay:  # a child that is early hears the beacon, and only then keeps to its slot
                visit.listen_until = window + guard_ms
                if not self._children.by_id:  # a leaf comes after those who have more to say
                    window += guard_ms // 8
                self.at, visit.first_send = window - START_MS, window + JOIN_MS
        elif guard_ms >= _BLIND_GUARD_MS:
            self.at = window - guard_ms - START_MS
            visit.listen_until = window + guard_ms
            if seldom or missed:
                self._ledger.allow(2 * guard_ms / 1000 * RADIO_W, window)

    def _overstays(self, now: int) -> bool:
        return now - max(self.visit.began, self.visit.first_send) > self._schedule.band_ms

    def _on_window(self) -> None:
        self.visit.scheduled = True


class EspNowLink(Link):
    def __init__(
        self, config: dict, endpoint: Endpoint, outbox: Outbox, ledger: Ledger, now: int
    ) -> None:
        self.sleeps = config["sleep"]
        schedule, quick = Schedule(config), "stride" in config
        router = Router(config, schedule.phase)
        super().__init__(config, endpoint, outbox, ledger, schedule, router, _MOST_CHILDREN, quick)
        self._connect(_Uplink(endpoint, self.time, schedule, router, self.children, outbox, ledger))
        self.channel = 0
        self._forgot = -1  # what its children's said when it last had a route; a boot forgets all
        if "leaf" in config:
            self._window: Window = NoWindow()  # type: ignore[assignment]
        else:
            self._window = Window(schedule, self.children, ledger)
        self._search = Search(
            config, now, self.router, endpoint, ledger, self._bands, self._choose_parent
        )

    def _keep_own(self, tape: Tape) -> None:
        self._window.keep(tape)
        self._search.keep(tape)
        self._search.look_ms = self._look_ms()
        self.routed_ms, self._forgot = tape.swap(self.routed_ms, self._forgot)

    def _look_ms(self) -> int:
        """Between the windows of other relays."""
        schedule = self.schedule
        is_own = schedule.interval_ms == schedule.brisk_ms
        return schedule.usual_ms if is_own else schedule.interval_ms

    def meets_at(self) -> int:
        return min(self._window.at, self.uplink.at)

    def seek_afresh(self, now: int) -> None:
        self._search.start_afresh(now)

    def _turned(self, now: int) -> None:
        route = self.router.route
        if route.cost != NO_ROUTE and self.schedule.usual_ms > self.schedule.period_ms:
            self._window.call_again(now, route.flags & LACKING > 0, _MOST_PAUSE_MS)

    def _must_warn(self) -> bool:
        return bool(self.children.by_id)

    def _pace_changed(self, now: int) -> None:
        interval_ms, self._search.look_ms = self.schedule.interval_ms, self._look_ms()
        self.waiting_ms = _WAITING_MS if interval_ms > self.schedule.period_ms else 0
        self._place_window(now, False)

    def add_burst(self, busy: "Callable[[int], bool]") -> None:
        from sunnode.link.radio_burst import RadioBurst

        # In a burst all send at once, and a parent may sleep: that is not the link's fault.
        self.uplink.measures_extra_visits = False
        self.burst = RadioBurst(self.uplink, self.children, self.router, self._ledger)
        self.burst.connect(self.schedule, self.endpoint, self.poll_negotiation, busy)

    def most_rate(self) -> int:
        depth, nodes = len(self.router.route.path), 1 + self.children.descendants
        return most_rate(self.schedule, depth, nodes, self.sleeps)

    def free_ms(self, now: int) -> int:
        window, uplink, burst = self._window, self.uplink, self.burst
        if window.open or uplink.visit.under_way or self.endpoint.outgoing:
            return 0
        opens_at = window.at if now < uplink.rush.serves_until else window.next_opening()
        return min(self.busy_at, opens_at, uplink.at, burst.next_at(now) if burst else NEVER) - now

    def step(self, now: int) -> int:
        uplink, window, search, burst = self.uplink, self._window, self._search, self.burst
        visit = uplink.visit
        if now >= window.at:
            self._step_window(now)
        if now >= uplink.at:
            uplink.step(now)
        if now >= search.at:
            search.step(now, visit.under_way, self.time.synced, self.schedule.trips.answer_ms)
        due = burst.step(now) if burst else NEVER

        if search.channel and search.channel != self.home:
            self.channel = search.channel
        elif visit.under_way and uplink.target and uplink.target.id == GATEWAY:
            self.channel = uplink.target.route.channel
        elif burst and burst.awake:
            self.channel = self.router.route.channel
        elif visit.under_way or window.open or search.channel or not self.sleeps:
            self.channel = self.home
        elif self.endpoint.outgoing:  # a last word
            self.channel = self.channel or self.home
            due = now
        else:
            self.channel = 0
        return min(due, window.at, uplink.at, search.at)

    def _step_window(self, now: int) -> None:
        window, children, route = self._window, self.children, self.router.route
        inviting = route.cost != NO_ROUTE and self.time.drift_samples
        if window.open or not (inviting or children.by_id) or self._ledger.exhausted():
            window.end(now)
            self._open_more(now)
        else:
            rushes = now < self.uplink.rush.serves_until
            window.begin(now, now + self.time.offset_ms, self.router.quick, rushes)
            children.announce(now, route)

    def _open_more(self, now: int) -> None:
        rush = self.uplink.rush
        if self.router.route.cost != NO_ROUTE:
            self._window.call(now)
        if now < rush.serves_until:
            self._window.recur(now, rush.cycle_ms)

    def _bands(
        self, now: int, deepest: int, shallowest: int, interval_ms: int
    ) -> "tuple[int, int]":
        schedule, time = self.schedule, self.time
        deepest = min(deepest, MOST_DEPTH - 1)
        margin_ms = START_MS + min(time.guard_ms(schedule.period_ms), schedule.band_ms)
        if interval_ms > schedule.period_ms:
            margin_ms = _APART_MS + min(time.guard_ms(0), _MOST_MARGIN_MS)
        start = schedule.band(deepest) - schedule.period_ms - margin_ms - time.offset_ms
        start = now + (start - now) % interval_ms
        length_ms = (deepest - shallowest) * schedule.band_ms + schedule.band_ms // 2
        return start, start + length_ms + 2 * margin_ms

    def _heard_gateway(self) -> None:
        self._search.found_gateway()

    def _heard_candidate(self, now: int, neighbour: Neighbour, off_ms: int) -> None:
        # Without a common clock its window could not be found again, so it is now or never.
        seldom = self.router.interval_ms > self.schedule.period_ms  # or it would be long in coming
        urgent = off_ms > _SAME_TIME_MS or seldom or neighbour.id == GATEWAY
        if urgent and (neighbour.etx < 2 * HOP or self._search.sweeps > _CHOOSY_SWEEPS):
            self.uplink.attempt(now, neighbour, True)

    def _answered_child(self, now: int) -> None:
        self._window.heard(now)

    def _route_changed(self, now: int) -> None:
        if self.router.route.cost != NO_ROUTE:
            time_ms, children = now + self.time.offset_ms, self.children
            was_cut_off = 0 < self.routed_ms < time_ms - _CUT_OFF_MS - self.router.interval_ms
            if was_cut_off and children.forgot != self._forgot:
                self._window.start_calling(now)
            self.routed_ms, self._forgot = time_ms, children.forgot
        self._place_window(now, bool(self.children.by_id))
        self._open_more(now)
        self._search.review(now)

    def _place_window(self, now: int, has_children: bool) -> None:
        schedule, time = self.schedule, self.time
        if time.synced:
            start = self.router.route.phase - schedule.period_ms - time.offset_ms
            slack_ms = 0
            if schedule.interval_ms > schedule.period_ms:
                slack_ms = abs(time.lag_ms(schedule.interval_ms)) + SLACK_MS
            self._window.place(now, start, has_children, slack_ms)
