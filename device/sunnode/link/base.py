"""A node's place in the tree: it finds a parent, visits it, and serves its own children.

This is what both links share. espnow.py and mqtt.py each build their own parts and add their own
ways, so no other file asks which link it is on.
"""

from sunnode.energy.costs import RADIO_W, SLEEP_W
from sunnode.energy.ledger import Ledger
from sunnode.keeping import kept
from sunnode.link.childless import NoChildren
from sunnode.link.children import Children
from sunnode.link.network_time import NetworkTime
from sunnode.link.pace import Pace
from sunnode.link.schedule import Schedule
from sunnode.link.uplink import Uplink
from sunnode.routing.neighbour import Neighbour
from sunnode.routing.router import Router
from sunnode.store.outbox import Outbox
from sunnode.store.tape import Tape
from sunnode.timing import NEVER
from sunnode.wire import beacon, down, probe, up
from sunnode.wire.control import true_time, urgent
from sunnode.wire.envelope import GATEWAY, MALFORMED, REPLAYED, Endpoint, Frame
from sunnode.wire.route import NO_ROUTE, SAVING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunnode.link.burst import Burst

_STALE_BEACON_MS = 5000
_TWO_CLOCKS_PPM = 28_000  # a solar gateway that has never had the time has not learned its own
# Children's backlogs may queue so much ahead of fresh readings, by whether our last visit sent all.
_CLEAR_BYTES = 5000
_CROWDED_BYTES = 1600
_JAM_PERIODS = 8  # after a visit that left items behind
_ECHO_FRAMES = 32  # a beacon that echoes one of our last so many answers us


class Link:
    keep = kept(
        "waiting_ms", parts="endpoint time schedule _pace router children uplink", then="_keep_own"
    )

    # Its events and its questions, which whoever builds it must set
    on_visit: "Callable[[int], None]"  # time to fill the outbox
    on_visited: "Callable[[int], None]"
    on_new_parent: "Callable[[int, int], None]"
    on_no_route: "Callable[[], None]"
    on_signal: "Callable[[int, int | None], None]"  # of a DOWN, with its sender
    poll_negotiation: "Callable[[int], None]"
    may_move: "Callable[[int], bool]"

    # What each link must do in its own way
    step: "Callable[[int], int]"  # sets `channel` (0 is off); says when it is next due
    meets_at: "Callable[[], int]"  # when it next switches the radio on by its schedule
    most_rate: "Callable[[], int]"  # that the link itself can carry from this node
    add_burst: "Callable[[Callable[[int], bool]], None]"
    joined: "Callable[[int, bool], None]"  # only where the driver has to join something
    _pace_changed: "Callable[[int], None]"
    _route_changed: "Callable[[int], None]"
    _keep_own: "Callable[[Tape], None]"

    sleeps = False
    busy_at = NEVER  # when an attached part next needs the board
    routed_ms = 0  # the network time at which it last had a route, as far as it knows
    serves = True  # it takes children
    waiting_ms = 0  # at each visit, before the first frame can pass
    burst: "Burst | None" = None
    _jammed_until = 0  # until then a move must be worth its copies; not kept through deep sleep

    def __init__(
        self,
        config: dict,
        endpoint: Endpoint,
        outbox: Outbox,
        ledger: Ledger,
        schedule: Schedule,
        router: Router,
        most_children: int,
        starts_quick: bool,
    ) -> None:
        self.endpoint = endpoint
        self.outbox = outbox
        self._ledger = ledger
        self.home = self.channel = config["channel"]
        self.time = time = NetworkTime(self.sleeps)
        if "solar_gateway" in config:
            time.guessing_ppm = _TWO_CLOCKS_PPM
        self.schedule, self.router = schedule, router
        usual_ms = schedule.usual_ms if self.sleeps else schedule.period_ms
        self._pace = Pace(schedule, router, usual_ms, starts_quick)
        if "leaf" in config:
            children: Children = NoChildren()  # type: ignore[assignment]
        else:
            children = Children(
                config, endpoint, time, schedule, outbox, most_children, ledger.has_spare
            )
            children.handlers[true_time.KIND] = self._on_true_time
            children.handlers[urgent.KIND] = self._on_urgent
        self.children = children

    def _connect(self, uplink: Uplink) -> None:
        self.uplink = uplink
        uplink.on_begin, uplink.on_end = self._before_visit, self._after_visit
        uplink.on_adopted = self._adopted
        self.children.grants_rush = uplink.rush.grants

    def seek_afresh(self, now: int) -> None:
        """For an orphan that has new cause for hope."""

    def set_pace(self, now: int, end: int, short: bool) -> bool:
        """For the epoch that lasts until `end`. Says whether the node is to save energy in it."""
        before_ms, settled = self.schedule.interval_ms, self.time.drift_samples > 0
        saving = self._pace.turn(now, end, short, settled, self._must_warn())
        if self.schedule.interval_ms != before_ms:
            self._pace_changed(now)
            self.uplink.replan(now)
        if saving or self.router.route.flags & SAVING:
            self._advertise(now)
        self._turned(now)
        return saving

    def set_brisk(self, now: int, interval_ms: int) -> None:
        schedule, costs = self.schedule, self._ledger.costs
        before_ms, schedule.brisk_ms = schedule.interval_ms, interval_ms
        self._pace.hasten()
        if schedule.interval_ms != before_ms:
            self._pace_changed(now)
            visit_j = costs.control_j(len(self.children.by_id), 0) / costs.periods
            self._ledger.allow(
                visit_j * costs.epoch_s * 1000 / interval_ms + SLEEP_W * costs.epoch_s
            )

    def _advertise(self, now: int) -> None:
        pace, schedule = self._pace, self.schedule
        self.router.quick = now + 2 * schedule.period_ms < pace.quick_until
        self.router.advertise(self.time.guessed)

    # What a link may do in its own way

    def _turned(self, now: int) -> None:
        """An epoch has begun."""

    def _must_warn(self) -> bool:
        """Whether children depend on its pace."""
        return False

    def free_ms(self, now: int) -> int:
        """How long the board may now be deaf without keeping a neighbour waiting."""
        return self.busy_at - now

    def _address_of(self, node: int) -> object:
        """Where the driver could not say who sent a frame."""
        return None

    def _heard_gateway(self) -> None:
        pass

    def _heard_candidate(self, now: int, neighbour: Neighbour, off_ms: int) -> None:
        pass

    def _answered_child(self, now: int) -> None:
        pass

    # Frames

    def receive(self, now: int, data: bytes, address: object, rssi: "int | None") -> None:
        endpoint = self.endpoint
        frame = endpoint.open(data)
        if frame is None:
            return
        kind = frame.kind
        try:
            if kind == down.KIND:
                self.on_signal(frame.sender, rssi)
                sender = self.uplink.on_down(now, frame)
                if sender and self.burst and self.burst.awake:
                    self.uplink.acknowledge(sender)
            elif kind == beacon.KIND:
                self._on_beacon(now, frame, address, rssi)
            elif kind != up.KIND and kind != probe.KIND:
                raise ValueError("kind")
            elif not self.serves:
                pass
            elif self._ledger.exhausted():
                self._ledger.throttled = True  # even answers cost energy
            elif kind == probe.KIND:
                self.children.on_probe(now, self.router.route, frame, address)
            else:
                before = endpoint.counter
                self.children.backlog_bytes = (
                    _CROWDED_BYTES if self.uplink.blocked else _CLEAR_BYTES
                )
                self.children.on_up(now, self.router.route, frame, address)
                if endpoint.counter != before:
                    self._answered_child(now)
        except ValueError:
            endpoint.counts[MALFORMED] += 1

    def _on_beacon(self, now: int, frame: Frame, address: object, rssi: "int | None") -> None:
        """A beacon cannot prove that it is fresh, so it only ever suggests whom to try."""
        got = beacon.read(frame.body)
        endpoint, router, uplink = self.endpoint, self.router, self.uplink
        ours = got.echo_session == endpoint.session
        answers_us = ours and got.echo_counter > endpoint.counter - _ECHO_FRAMES
        off_ms = abs(got.time_ms - self.time.offset_ms - now)
        stale = off_ms > _STALE_BEACON_MS + self.time.guard_ms(0)
        stale = stale and not router.seeking and uplink.skew_ms is None
        if not answers_us and (got.echo_session or stale):
            endpoint.counts[REPLAYED] += 1
            return
        address = address or self._address_of(frame.sender)
        if not address or endpoint.repeats(frame):
            return
        neighbour = router.heard(now, frame.sender, address, got.route, rssi)
        if not neighbour:
            return
        if frame.sender == GATEWAY:
            self._heard_gateway()
            neighbour.route = got.route  # it echoes us, so its channel can be believed
        usable = router.usable(got.route)
        if uplink.target and frame.sender == uplink.target.id:
            uplink.on_beacon(now, frame, answers_us, usable)
            return
        neighbour.echo = (frame.session, frame.counter)
        if usable and router.seeking and not uplink.visit.under_way:
            self._heard_candidate(now, neighbour, off_ms)

    def _on_urgent(self, now: int, child: object, message: bytes) -> None:
        urgent.read(message)
        self.uplink.tell(message)

    def _on_true_time(self, now: int, child: object, message: bytes) -> None:
        self.uplink.on_true_time(now, child, message)
        self._advertise(now)
        self._route_changed(now)

    # Around a visit

    def _before_visit(self, now: int) -> None:
        router, uplink = self.router, self.uplink
        if self.children.by_id and not self._ledger.exhausted():  # else it is we who are silent
            self.children.forget_silent(now)
        self.poll_negotiation(now)
        self.on_visit(now)
        settled = not router.seeking and not uplink.has_candidate()
        if len(router.neighbours) > 1 and settled and self.may_move(now):
            uplink.successor = router.choose(now, self.outbox.sent * (now < self._jammed_until))

    def _adopted(self, now: int, parent: Neighbour) -> None:
        self.router.adopt(parent)
        self._advertise(now)
        for ancestor in parent.route.path:
            self.children.forget(ancestor)
        self.on_new_parent(now, parent.id)

    def _after_visit(self, now: int) -> None:
        router, ledger = self.router, self._ledger
        if router.missed and not router.seeking:  # insisting in vain is paid for like a search
            try_j = ledger.costs.retry_j + self.schedule.trips.answer_ms / 1000 * RADIO_W
            ledger.allow(self.uplink.visit.tries * try_j)
        if self.uplink.blocked:
            self._jammed_until = now + _JAM_PERIODS * self.schedule.period_ms
        router.full = self.children.full()
        self._advertise(now)
        if router.route.cost == NO_ROUTE:
            self.on_no_route()
        self._route_changed(now)
        self.on_visited(now)
        if router.seeking:
            self._choose_parent(now)

    def _choose_parent(self, now: int) -> None:
        """Tries the best known neighbour, if the node has no route and no candidate."""
        uplink = self.uplink
        if self.router.seeking and not uplink.has_candidate() and not uplink.visit.under_way:
            best = self.router.choose(now)
            if best:
                awake = self.router.is_on_mains(best) or uplink.always_listens(best)
                if awake or self.time.synced:
                    uplink.attempt(now, best, awake)
