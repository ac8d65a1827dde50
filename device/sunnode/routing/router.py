"""Choosing a parent.

A route's cost is the transmissions expected on the way to the gateway (ETX, as in CTP), plus a
penalty for each relay that is short of energy.

Routes carry their whole path. A node never takes a parent whose path holds its own id, and a
parent refuses a child that is on its path. A loop made from stale paths shows in them within
one period for each node on it, and the first to see its own id lets go.
"""

from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.routing.neighbour import LONG_RANGE_DB, Neighbour, guess_etx
from sunnode.store.tape import Tape
from sunnode.timing import NEVER
from sunnode.wire.route import (
    FULL,
    GUESSED,
    HOP,
    LACKING,
    MOST_DEPTH,
    NO_ROUTE,
    QUICK,
    SAVING,
    SHORT,
    Route,
    read_route,
)

_HYSTERESIS = HOP * 3 // 4
# An untried link is guessed to be worse than a clean one. With all of the hysteresis on top, it
# could not even beat a detour over two.
_SHORTCUT = _HYSTERESIS // 2
# What the parent has and the broker has not is sent again after a move. In a jam, those copies
# spoil more links, which would cause more moves.
_BYTES_A_HOP = 1000
_SHORT_PENALTY = 4 * HOP
_SAVING_PENALTY = 16 * HOP
_POOR_LINK = 3 * HOP
_MOST_NEIGHBOURS = 10
_MOST_MEASURED = 16
_STALE_PERIODS = 300
_FRESH_PERIODS = 15
_MOST_MISSES = 4
_SELDOM_MISSES = 2  # where visits are further apart than a period
_SELDOM_SUSPECT = 5
_KEPT_NEIGHBOURS = 3  # through a deep sleep, besides the parent
_KEPT_MEASURED = 4
_GRACE_PERIODS = 3  # a parent that lost its route gets this long to find another


class Router:
    """For a link whose quality varies. `phase` places a node's window by its id and depth."""

    _gain_db = 0
    keep = kept("missed seeking short full saving quick seldom _stranded", then="_keep_neighbours")

    def __init__(self, config: dict, phase: "Callable[[int, int], int]") -> None:
        self._id = config["id"]
        self.interval_ms = config["wake_s"] * 1000  # by which news grows old
        self._phase = phase
        if "long_range" in config:
            self._gain_db = LONG_RANGE_DB
        self.top = 0 if "solar_gateway" in config else 1  # the least depth that keeps to a window
        self.preferred = [parent[0] for parent in config["parents"]]
        self.neighbours: dict[int, Neighbour] = {}
        self._measured: dict[int, tuple] = {}  # of links that have left the table
        self.parent: Neighbour | None = None
        self.route = Route(NO_ROUTE, 0, config["channel"], 0, (self._id,))
        self.missed = 0  # visits in a row that the parent did not answer
        self.seeking = True
        self.short = False
        self.full = False
        self.saving = self.quick = False
        self.seldom = False  # the last visit came more than a period after the one before
        self._stranded = 0  # visits in a row at which the parent had no route

    def _keep_neighbours(self, tape: Tape) -> None:
        self.route = read_route(tape.one(self.route.packed()), 0)
        parent = tape.one(self.parent and self.parent.id)
        # There is room for only the best few. The others are heard again at the next search.
        ranked = [(self._score(other), node) for node, other in self.neighbours.items()]
        best = [node for _, node in sorted(ranked) if node != parent][:_KEPT_NEIGHBOURS]
        for node in tape.one(best + [parent] * (parent is not None)):
            self.neighbours.setdefault(node, Neighbour(node, None, self.route, 0)).keep_entry(tape)
        self.parent = self.neighbours.get(parent)
        measured = dict(self._measured)
        for node, other in self.neighbours.items():
            if node not in best and other is not self.parent and other.pardon_at:
                measured[node] = other.etx, other.pardon_at, other.pardons
        worst = sorted(measured, key=lambda node: measured[node])[-_KEPT_MEASURED:]
        self._measured = tape.one({node: measured[node] for node in worst})

    def heard(
        self, now: int, node: int, address: object, route: Route, rssi: "int | None"
    ) -> "Neighbour | None":
        """Notes a beacon. Returns None if the table is full of better neighbours."""
        known, guess = self.neighbours.get(node), guess_etx(rssi, self._gain_db)
        if known is None:
            known = self.neighbours[node] = Neighbour(node, address, route, guess)
            if node in self._measured:
                known.etx, known.pardon_at, known.pardons = self._measured.pop(node)
        if known is not self.parent:  # the parent's route is only taken from a fresh DOWN
            known.route = route
            known.address = address
            known.review(now, guess)
        known.heard = now
        if len(self.neighbours) > _MOST_NEIGHBOURS:
            self._evict(now)
        return self.neighbours.get(node)

    def _evict(self, now: int) -> None:
        """Keeps what was measured, or a link that only sounds good is tried again and again."""
        measured = self._measured
        since = now - _STALE_PERIODS * self.interval_ms
        others = [other for other in self.neighbours.values() if other is not self.parent]
        worst = max(others, key=lambda other: (other.heard < since, self._score(other)))
        del self.neighbours[worst.id]
        if worst.pardon_at or worst.pardons:
            measured[worst.id] = (worst.etx, worst.pardon_at, worst.pardons)
            if len(measured) > _MOST_MEASURED:
                del measured[min(measured, key=lambda node: measured[node])]

    def is_on_mains(self, neighbour: Neighbour) -> bool:
        """Whether it is a gateway that never sleeps."""
        return neighbour.id < self.top

    def usable(self, route: Route) -> bool:
        return route.cost != NO_ROUTE and not route.flags & FULL and not self.loops(route)

    def loops(self, route: Route) -> bool:
        return self._id in route.path or len(route.path) >= MOST_DEPTH

    def _score(self, neighbour: Neighbour) -> int:
        if neighbour.route.cost == NO_ROUTE:
            return 2 * NO_ROUTE
        if neighbour.route.flags & SAVING:
            return neighbour.route.cost + 3 * neighbour.etx + _SAVING_PENALTY
        if neighbour.id in self.preferred and self._keeps_preference(neighbour):
            return (self.preferred.index(neighbour.id) - MOST_DEPTH) * 2 * HOP
        # A link that often fails a whole visit also delays data and spoils negotiations.
        # And where we are short ourselves, each repeat counts as much as a relay that is.
        weight = 2 + _SHORT_PENALTY // HOP * self.short
        return neighbour.route.cost + neighbour.etx + weight * max(0, neighbour.etx - 2 * HOP)

    def _keeps_preference(self, neighbour: Neighbour) -> bool:
        return neighbour.etx < _POOR_LINK and not neighbour.route.flags & SHORT

    def _fresh_periods(self) -> int:
        """Old news would send whole branches to a relay that only used to be better."""
        return _STALE_PERIODS if self.seeking else _FRESH_PERIODS

    def choose(self, now: int, unsafe_bytes: int = 0) -> "Neighbour | None":
        """A neighbour worth moving to, if there is one."""
        parent = self.parent
        best = None
        best_score = NO_ROUTE
        if parent and not self.seeking:
            best_score = self._score(parent) - _HYSTERESIS
            if parent.id not in self.preferred:
                best_score -= unsafe_bytes // _BYTES_A_HOP * HOP
        fresh_since = now - self._fresh_periods() * self.interval_ms
        # Routes through a lost parent are suspect, until they would have heard of its death.
        suspect = self.seeking and self.missed < (
            _SELDOM_SUSPECT if self.seldom else _FRESH_PERIODS
        )
        broken = parent.id if parent and suspect else None
        for neighbour in self.neighbours.values():
            score = self._score(neighbour)
            if parent and len(neighbour.route.path) < len(parent.route.path):
                score -= _SHORTCUT
            if (
                score < best_score
                and neighbour is not parent
                and neighbour.heard >= fresh_since
                and self.usable(neighbour.route)
                and broken not in neighbour.route.path
            ):
                best, best_score = neighbour, score
        return best

    def failed(self, neighbour: Neighbour) -> None:
        """It is not tried again until it has been heard again."""
        neighbour.heard = -NEVER

    def adopt(self, parent: "Neighbour | None") -> None:
        if self.parent and self.seeking:
            self.failed(self.parent)
        self.parent = parent
        self.missed = self._stranded = 0
        self.seeking = parent is None
        if parent:
            self.neighbours[parent.id] = parent

    def visited(self, answered: bool) -> None:
        self.missed = 0 if answered else self.missed + 1
        routed = self.parent is not None and self.parent.route.cost != NO_ROUTE
        self._stranded = 0 if routed else self._stranded + 1
        self.seeking = self.missed >= _MOST_MISSES or self._stranded >= _GRACE_PERIODS
        if self.seldom and max(self.missed, self._stranded) >= _SELDOM_MISSES:
            self.seeking = True

    def slowed(self) -> bool:
        """Whether an ancestor is saving energy."""
        return self.parent is not None and not self.seeking and self.parent.route.flags & SAVING > 0

    def advertise(self, guessed: bool = False) -> None:
        """Brings `route` up to date. `guessed` says that our time is."""
        old = self.route
        parent = self.parent
        above = parent.route if parent else old
        cost = NO_ROUTE
        if parent and above.cost != NO_ROUTE and not self.seeking:
            cost = min(NO_ROUTE - 1, above.cost + parent.etx + _SHORT_PENALTY * self.short)
            if old.cost != NO_ROUTE and abs(cost - old.cost) < HOP // 4:
                cost = old.cost
        flags = GUESSED * guessed | SHORT * self.short | FULL * self.full | above.flags & LACKING
        flags |= SAVING if self.saving or self.slowed() else QUICK * self.quick
        path = above.path + (self._id,) if parent else (self._id,)
        if (
            cost != old.cost
            or flags != old.flags
            or path != old.path
            or above.channel != old.channel
        ):
            phase = self._phase(self._id, len(path)) if parent else old.phase
            self.route = Route(cost, flags, above.channel, phase, path)
