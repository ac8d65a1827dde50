"""Finding neighbours over ESP-NOW: eagerly for an orphan, now and then for a better parent.

Relays hold their windows on the network's own channel, so they are found by listening there.
The gateway is always awake, on whatever channel its access point chose, so it is found by
probing. Listening for a whole period costs about 20 J; a node that knows the time listens only
to the bands where a parent could be.
"""

from sunnode.energy.costs import RADIO_W
from sunnode.net import frames
from sunnode.net.route import HOP, NO_ROUTE
from sunnode.net.schedule import MOST_DEPTH, NEVER, START_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.node import Node

_PROBE_MS = 35
_SPELL_PERIODS = 15  # an orphan's allowance is for this long, and halves from the third on
_LISTENING_J = 300  # for a whole spell without a pause
_CHANNELS = tuple(range(1, 14))


class Search:
    def __init__(self, config: dict, node: "Node", now: int) -> None:
        self._node = node
        self._tree = node.tree
        self._schedule = node.schedule
        self._home = config["channel"]
        self._planned_depth = config["planned_depth"]
        self.at = now + node.link.random(1000)
        self.channel = 0
        self.sweeps = 0  # searches since the route was lost
        self._lost: int | None = now
        self._probes: list[int] = []
        self._listen = (0, 0)
        self._next = self.at
        self._pause_periods = 1
        self._looks = 0
        self._cost = NO_ROUTE  # of the route, at the last look

    def review(self, now: int) -> None:
        """Call when the state of the route may have changed."""
        tree = self._tree
        if tree.seeking and self._lost is None:
            self._lost = self._next = now
            self.sweeps = 0
            self.at = min(self.at, now)
        elif not tree.seeking and self._lost is not None:
            self._lost = None
            self._stop(now + self._schedule.period_ms // 2)
            self._pause_periods = 1
            self._looks = 0
        elif not tree.seeking and tree.route.cost > self._cost + 2 * HOP:  # look again, soon
            self._pause_periods = 2
            self._next = min(self._next, now + self._schedule.period_ms)
            self.at = min(self.at, self._next)
            self._cost = tree.route.cost
        elif 0 < tree.missed < 4 and tree.parent and not tree.parent.id and not self._probes:
            self._probes = list(_CHANNELS)  # the access point may have moved
            self._node.ledger.allow(len(_CHANNELS) * _PROBE_MS / 1000 * RADIO_W)
            self.at = now

    def _stop(self, next_at: int) -> None:
        self._probes = []
        self._listen = (0, 0)
        self.channel = 0
        self.at = self._next = next_at

    def found_gateway(self) -> None:
        self._probes = []

    def step(self, now: int) -> None:
        node = self._node
        if node.uplink.visiting and (self._probes or now >= self._next):
            self.channel = 0  # a visit has the radio
            self.at = now + 100
            return
        if now >= self._next and now >= self._listen[1] and not self._probes:
            self.channel = 0
            node.choose_parent(now)
            self._plan(now)
        start, end = self._listen
        if self._probes:
            self.at = now + _PROBE_MS + (0 if self.channel else START_MS)
            self.channel = self._probes.pop()
            node.link.send(None, frames.GATEWAY, frames.PROBE, b"")
        elif now < start:
            self.channel = 0
            self.at = start
        elif now < end:
            self.channel = self._home
            self.at = end
        else:
            if self.channel:
                node.choose_parent(now)
            self.channel = 0
            self.at = self._next

    def _bands(self, now: int, deepest: int, shallowest: int) -> "tuple[int, int]":
        schedule = self._schedule
        clock = self._node.clock
        deepest = min(deepest, MOST_DEPTH - 1)
        margin_ms = START_MS + min(clock.guard_ms(schedule.period_ms), schedule.band_ms)
        start = schedule.band(deepest) - margin_ms - clock.offset_ms
        start = now + (start - now) % schedule.period_ms
        length_ms = (deepest - shallowest) * schedule.band_ms + schedule.band_ms // 2
        return start, start + length_ms + 2 * margin_ms

    def _plan(self, now: int) -> None:
        if self._lost is None:
            self._plan_look(now)
        else:
            self._plan_rescue(now, self._lost)

    def _plan_look(self, now: int) -> None:
        node = self._node
        tree = self._tree
        depth = len(tree.route.path)
        self._looks += 1
        self._cost = tree.route.cost
        young = self._looks <= 8
        if not young:
            self._pause_periods = min(2 * self._pause_periods, 120)
        self._next = now + self._pause_periods * self._schedule.period_ms
        assert tree.parent
        deepest, shallowest = depth, max(1, depth - 2)
        if tree.preferred and tree.parent.id != tree.preferred[0]:
            deepest, shallowest = max(depth, self._planned_depth) + (not young), 1
        elif tree.preferred and tree.parent.etx < 40 and not tree.parent.route.flags:
            return
        listen = self._bands(now, deepest, shallowest)
        cost_j = (listen[1] - listen[0]) / 1000 * RADIO_W
        if cost_j < node.supply.spare_j * (0.02 if young else 0.005):
            node.ledger.allow(cost_j, listen[1])
            self._listen = listen
            if tree.parent.id and (depth <= 3 or frames.GATEWAY in tree.preferred):
                self._probes = [tree.route.channel] * 2

    def _plan_rescue(self, now: int, lost: int) -> None:
        node = self._node
        tree = self._tree
        period_ms = self._schedule.period_ms
        spare_j = node.supply.spare_j
        spell = (now - lost) // (_SPELL_PERIODS * period_ms)
        # A node whose parent still answers will hear when the route is back: it need not strain.
        attached = tree.parent is not None and not tree.missed
        # A given idle_w includes listening, so then only the radio's time limits the search.
        first_j = min(spare_j / 8, _LISTENING_J) if node.ledger.costs.listen_w else _LISTENING_J
        allowance_j = max(
            first_j / (1 << min(20, max(0, spell - 1))) / (4 if attached else 1),
            min(spare_j / 1000, 1.5 if attached else 10),
        )
        self.sweeps += 1
        everywhere = not node.clock.synced or self.sweeps % (16 if attached else 6) == 0
        self._probes = []
        if everywhere or frames.GATEWAY in tree.neighbours:
            self._probes = list(_CHANNELS) + [tree.route.channel] * 2
        probing_ms = len(self._probes) * _PROBE_MS + START_MS
        if everywhere:
            listen_ms = min(period_ms + 1000, int(spare_j / 4 / RADIO_W * 1000))
            self._listen = (now, now + probing_ms + listen_ms)
        else:
            self._listen = self._bands(now + probing_ms, len(tree.route.path) + 3, 1)
        cost_j = (self._listen[1] - self._listen[0] + probing_ms) / 1000 * RADIO_W
        if cost_j > spare_j / 2:  # the gateway, at least, can be sought for almost nothing
            self._listen = (0, 0)
            cost_j = probing_ms / 1000 * RADIO_W
        node.ledger.allow(cost_j, self._listen[1])
        spells = min(cost_j / max(allowance_j, 0.05), 16)
        pause_ms = max(period_ms // 2, int(spells * _SPELL_PERIODS * period_ms))
        self._next = min(NEVER, now + pause_ms + node.link.random(2000))
