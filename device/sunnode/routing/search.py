"""Finding neighbours over ESP-NOW: eagerly for an orphan, now and then for a better parent.

Relays hold their windows on the network's own channel, so they are found by listening there.
The gateway is always awake, on whatever channel its access point chose, so it is found by
probing, or above channel 11 by its beacons; a solar one is found like a relay. Listening for a
whole period costs about 20 J; a node that knows the time listens only to the bands where a parent
could be.

On a slow schedule only one period in each interval has windows. A node that does not know which
listens to one period after another, and takes its pauses as whole intervals.

An orphan's eagerness soon passes, and it then spends less on searching than its usual upkeep.
Between searches it only *checks*, twice an hour: it probes for the gateway, and listens for a relay
that has been cut off too, and is now calling for its children.
"""

from sunnode.energy.costs import RADIO_W
from sunnode.energy.ledger import Ledger
from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.overlays import overlay
from sunnode.routing.router import Router
from sunnode.timing import CALL_MS, START_MS
from sunnode.wire import probe
from sunnode.wire.envelope import GATEWAY, Endpoint
from sunnode.wire.route import HOP, LACKING, NO_ROUTE

_SPELL_PERIODS = 15  # an orphan's allowance is for this long, and halves from the third on
_LISTENING_J = 300.0  # for a whole spell without a pause
_EAGER_DAYS = 0.06  # of its upkeep, is that allowance for one that knows the time
_BOOTED_J = 25  # or this, if it has only its own word for the time
_SEARCH_SHARE = 0.5  # of its upkeep, for searches and checks together
_BLIND_INTERVALS = 2  # that one with no time may listen through, before that share holds
_BOLD_SWEEPS = 2
_LEAST_J = 0.15  # a spell
_MOST_SPELLS = 16  # between searches, for want of spare energy
_CHECK_MS = 1_800_000
_VARIED_MS = 30_000
_ADRIFT_SPELLS = 4  # after so many, its clock may well have drifted off the bands
_CHANNELS = 13
_BEACONS_MS = 200  # spent waiting for one, on the last two
_BEFORE_BANDS_MS = 1500  # for the probes


class Search:
    """`bands` gives the next span of time in which the windows of some depths are held, by
    nodes that hold them at a given interval."""

    keep = kept(
        "at sweeps _lost _probes _listen_from _listen_until _next _pause_periods _looks _probe_ms "
        "_cost _owed_ms _adrift _search_at _eager_j _tried"
    )

    def __init__(
        self,
        config: dict,
        now: int,
        router: Router,
        endpoint: Endpoint,
        ledger: Ledger,
        bands: "Callable[[int, int, int, int], tuple[int, int]]",
        choose_parent: "Callable[[int], None]",
    ) -> None:
        self._router = router
        self._endpoint = endpoint
        self._ledger = ledger
        self._bands = bands
        self._choose_parent = choose_parent
        self._period_ms = config["wake_s"] * 1000
        self._home = config["channel"]
        self._planned_depth = config["planned_depth"]
        self.at = now + endpoint.random(1000)
        self.channel = 0
        self.sweeps = 0  # searches since the route was lost
        self._tried = 0  # those of them that listened to a whole period near the bands
        self._lost: int | None = now
        self._probes: list[int] = []
        self._listen_from = self._listen_until = 0
        self._next = self.at
        self._pause_periods = 1
        self._looks = self._probe_ms = 0
        self._cost = NO_ROUTE  # of the route, at the last look
        self.look_ms = self._period_ms  # the node's own interval
        self._owed_ms = 0  # of pauses that were put off
        self._adrift = False
        self._search_at = 0  # until then it only checks
        self._eager_j = _BOOTED_J

    def review(self, now: int) -> None:
        """Call when the state of the route may have changed."""
        router = self._router
        if router.seeking and self._lost is None:
            self._lost = self._next = now
            self.sweeps = self._tried = self._search_at = self._eager_j = 0
            self.at = min(self.at, now)
        elif not router.seeking and self._lost is not None:
            self._lost = None
            self._stop(now + self._period_ms // 2)
            self._pause_periods = 1
            self._looks = 0
        elif not router.seeking and router.route.cost > self._cost + 2 * HOP:  # look again, soon
            self._pause_periods = 2
            self._next = min(self._next, now + self._period_ms)
            self.at = min(self.at, self._next)
            self._cost = router.route.cost
        elif 0 < router.missed < 4 and self._is_under_mains() and not self._probes:
            self._probes = list(range(_CHANNELS, 0, -1))  # the access point may have moved
            self._ledger.allow((_CHANNELS * self._probe_ms + _BEACONS_MS) / 1000 * RADIO_W)
            self.at = now

    def _is_under_mains(self) -> bool:
        parent = self._router.parent
        return parent is not None and self._router.is_on_mains(parent)

    def start_afresh(self, now: int) -> None:
        """As eagerly as a newcomer, and at first with as little trust in the time."""
        self._stop(now)
        self._lost, self._adrift = now, True
        self.sweeps = self._tried = self._search_at = 0

    def _stop(self, next_at: int) -> None:
        self._probes = []
        self._listen_from = self._listen_until = 0
        self.channel = 0
        self.at = self._next = next_at

    def found_gateway(self) -> None:
        self._probes = []

    @overlay("search")
    def step(self, now: int, visiting: bool, knows_time: bool, answer_ms: int) -> None:
        self._probe_ms = answer_ms
        since = now - _ADRIFT_SPELLS * _SPELL_PERIODS * self._period_ms
        self._adrift = self._adrift and self._lost is not None and self._lost > since
        knows_time = knows_time and not self._adrift
        if visiting and (self._probes or now >= self._next):
            self.channel = 0  # a visit has the radio
            self.at = now + 100
            return
        if now >= self._next and now >= self._listen_until and not self._probes:
            self.channel = 0
            self._choose_parent(now)
            if self._lost is None:
                self._plan_look(now)
            elif now < self._search_at - self._period_ms:
                self._plan_check(now)
            else:
                self._plan_rescue(now, self._lost, knows_time)
            interval_ms = self.look_ms if self._lost is None else self._router.interval_ms
            if knows_time and interval_ms > self._period_ms:  # when the node is up anyway
                after = max(
                    now + self._period_ms, self._listen_until, self._next - interval_ms // 2
                )
                deepest = len(self._router.route.path) + 3
                self._next = self._bands(after, deepest, 1, interval_ms)[0] - _BEFORE_BANDS_MS
        start, end = self._listen_from, self._listen_until
        if self._probes:
            self.at = now + self._probe_ms + (0 if self.channel else START_MS)
            self.channel = self._probes.pop()
            if self.channel <= probe.LAST_CHANNEL or self.channel == self._router.route.channel:
                self._endpoint.send(None, GATEWAY, probe.KIND, b"")
            else:
                self.at += probe.BEACON_MS
        elif now < start:
            self.channel = 0
            self.at = start
        elif now < end:
            self.channel = self._home
            self.at = end
        else:
            if self.channel:
                self._choose_parent(now)
            self.channel = 0
            self.at = self._next

    def _plan_look(self, now: int) -> None:
        router = self._router
        depth = len(router.route.path)
        self._looks += 1
        self._cost = router.route.cost
        young = self._looks <= 8
        if not young:
            growth = 2 if self.look_ms == self._period_ms else 8
            self._pause_periods = min(growth * self._pause_periods, 120)
        self._next = now + self._pause_periods * self.look_ms
        assert router.parent
        is_near = depth <= 3 or GATEWAY in router.neighbours or GATEWAY in router.preferred
        deepest, shallowest = depth, 0 if is_near and not router.top else max(router.top, depth - 2)
        if router.preferred and router.parent.id != router.preferred[0]:
            deepest, shallowest = max(depth, self._planned_depth) + (not young), router.top
        elif (
            router.preferred and router.parent.etx < 40 and not router.parent.route.flags & ~LACKING
        ):
            return
        start, end = self._bands(now, deepest, shallowest, self.look_ms)
        cost_j = (end - start) / 1000 * RADIO_W
        if cost_j < self._ledger.supply.spare_j * (0.02 if young else 0.005):
            self._ledger.allow(cost_j, end)
            self._listen_from, self._listen_until = start, end
        if router.top and router.parent.id and is_near:
            self._probes = [router.route.channel] * 2  # which costs next to nothing

    def _plan_check(self, now: int) -> None:
        router = self._router
        parent = router.parent
        # Not always at one place in the period, where a caller may be busy
        self._next = min(self._search_at, now + _CHECK_MS - self._endpoint.random(_VARIED_MS))
        if router.top and (not parent or (router.missed and GATEWAY in router.neighbours)):
            self._probes = list(range(_CHANNELS, 0, -1)) + [router.route.channel]
        end = now + len(self._probes) * self._probe_ms + _BEACONS_MS * bool(self._probes)
        if not parent or (router.missed and not self._is_under_mains()):
            self._listen_from, self._listen_until = now, end + CALL_MS + 2 * START_MS
        self._ledger.allow((max(end, self._listen_until) - now + START_MS) / 1000 * RADIO_W)

    def _plan_rescue(self, now: int, lost: int, knows_time: bool) -> None:
        router = self._router
        period_ms, interval_ms = self._period_ms, router.interval_ms
        # The first tries are worth the night's upkeep too, which buys little without a parent.
        supply = self._ledger.supply
        spare_j = supply.stock_j if self.sweeps < _BOLD_SWEEPS else supply.spare_j
        spell = (now - lost) // (_SPELL_PERIODS * period_ms)
        # A node whose parent still answers will hear when the route is back: it need not strain.
        attached = router.parent is not None and not router.missed
        # A given idle_w includes listening, so then only the radio's time limits the search.
        costs, spell_s = self._ledger.costs, _SPELL_PERIODS * period_ms / 1000
        first_j, most_j = _LISTENING_J, 1e9
        if costs.listen_w:
            upkeep_w = costs.upkeep_j(0, 0) / costs.epoch_s
            if knows_time:
                first_j = max(self._eager_j, _EAGER_DAYS * 86400 * upkeep_w)
            first_j = min(spare_j / 8, first_j)
            if knows_time or self.sweeps * period_ms > _BLIND_INTERVALS * interval_ms:
                most_j = (_SEARCH_SHARE * upkeep_w - CALL_MS / _CHECK_MS * RADIO_W) * spell_s
        else:
            spare_j = most_j
        first_j /= 1 << min(20, max(0, spell - 1))
        self.sweeps += 1
        turns = 16 if attached else 2 if spell >= _ADRIFT_SPELLS else 6
        if self._eager_j and not attached:  # it has forgotten its depth, and may be seconds out
            turns = 1
        everywhere = not knows_time or self.sweeps % turns == 0
        self._probes = []
        if router.top and (everywhere or GATEWAY in router.neighbours):
            self._probes = list(range(_CHANNELS, 0, -1)) + [router.route.channel] * 2
        probing_ms = (
            len(self._probes) * self._probe_ms + START_MS + _BEACONS_MS * bool(self._probes)
        )
        if everywhere:
            listen_ms = min(period_ms + 1000, int(spare_j / 4 / RADIO_W * 1000))
            start = now
            if knows_time and interval_ms > period_ms:  # ever further from where the bands were
                tried = self._tried = self._tried + 1
                off_ms = (tried // 2 if tried % 2 else -tried // 2) * period_ms - period_ms // 2
                start += (self._bands(now, 1, 1, interval_ms)[1] + off_ms - now) % interval_ms
            end = start + probing_ms + listen_ms
        else:
            deepest = len(router.route.path) + 3
            start, end = self._bands(now + probing_ms, deepest, router.top, interval_ms)
        cost_j = (end - start + probing_ms) / 1000 * RADIO_W
        if cost_j > spare_j / 2:  # the gateway, at least, can be sought for almost nothing
            start = end = 0
            cost_j = probing_ms / 1000 * RADIO_W
        self._listen_from, self._listen_until = start, end
        self._ledger.allow(cost_j, end)
        weight_j = cost_j * (4 if attached else 1)
        spells = max(
            min(weight_j / max(first_j, min(spare_j / 1000, 10), 0.05), _MOST_SPELLS),
            weight_j / max(first_j, most_j, _LEAST_J),
        )
        pause_ms = max(period_ms // 2, int(spells * _SPELL_PERIODS * period_ms))
        if not knows_time and interval_ms > period_ms and end:
            intervals, self._owed_ms = divmod(
                self._owed_ms + max(0, pause_ms - period_ms), interval_ms
            )
            pause_ms = intervals * interval_ms + end - now - 2000
        self._search_at = now + pause_ms + self._endpoint.random(2000)
        self._next = min(self._search_at, max(now, end) + _CHECK_MS)
