"""Rates where a node's own reading costs it more than one that it forwards.

A node's constraint is flow + sensing_cost x its own rate <= capacity. A level rises everywhere, as
in optimum.py. But when a node's capacity is used up, the level does not stop there: the node *gives
way*, its own rate falling to pay for its descendants, until it is down to min_rate or until

    own rate / weight + KNEE = (SHARE x level + KNEE) / (1 + sensing_cost)

With a SHARE of 1 that is where one more of their readings adds as much LOG utility as it takes from
the node, and so the optimum if no other node on their path is full. Where several are, that reading
takes from each of them, which none can know in one round trip. So each keeps a little more.
"""

import math
from heapq import heappop, heappush
from typing import TYPE_CHECKING, NamedTuple

from sunrelay.solver.shape import Shape

if TYPE_CHECKING:
    Heap = list[tuple[float, float]]  # (-level, weight): the highest level is on top

KNEE = 0.01  # ln(100 r + 1) is the logarithm of r plus this, and a constant
SHARE = 1.5  # by trial: it raises the worst of 3,000 seeded trees from 94 % of the optimum to 97.5
_NO_WEIGHT = 1e-10  # what is left of weights that cancel


class Own(NamedTuple):
    """A node's rate before it gives way: its weight times the level, from `least` to `most`."""

    weight: float
    least: float
    most: float

    def at(self, level: float) -> float:
        return min(self.most, max(self.least, self.weight * level))


class Solved(NamedTuple):
    rates: list[float]
    levels: list[float]
    giving_way: set[int]


class TwoCosts:
    def __init__(
        self, shape: Shape, capacities: list[float], sensing: list[float], limits: list[float]
    ) -> None:
        self._shape, self._sensing = shape, sensing
        # No flow passes an ancestor's. Saying so keeps a huge capacity from swamping the sums.
        self._room, self._limits = list(capacities), limits
        flows = [*map(min, capacities, limits), math.inf]
        for node in reversed(shape.order):
            above = flows[shape.up[node]]
            flows[node] = min(flows[node], above)
            self._room[node] = min(capacities[node], (1 + sensing[node]) * min(above, limits[node]))

    def solve(self, owns: list[Own], min_rate: float) -> Solved:
        up, order = self._shape.up, self._shape.order
        levels = [math.inf] * (len(up) + 1)
        flows = [0.0] * (len(up) + 1)
        heaps: dict[int, Heap] = {}
        for node in order:
            heap = heaps.pop(node, [])
            level, flow = _join(
                heap, flows[node], owns[node], self._room[node], self._sensing[node], min_rate
            )
            if flow > self._limits[node]:
                level, flow = _cut(heap, flow, self._limits[node]), self._limits[node]
            levels[node] = level
            flows[up[node]] += flow
            other = heaps.setdefault(up[node], [])
            if len(other) < len(heap):
                heaps[up[node]], other, heap = heap, heap, other
            for entry in heap:
                heappush(other, entry)
        for node in reversed(order):
            levels[node] = min(levels[node], levels[up[node]])

        solved = Solved([0.0] * len(up), levels, set())
        flows = [0.0] * (len(up) + 1)
        for node in order:
            rate = owns[node].at(levels[node])
            left = max(0.0, self._room[node] - flows[node]) / (1 + self._sensing[node])
            if left < rate * (1 - 1e-9):
                solved.giving_way.add(node)
            solved.rates[node] = rate = min(rate, left)
            flows[up[node]] += flows[node] + rate
        return solved


def _join(
    heap: "Heap", fixed: float, own: Own, room: float, sensing: float, min_rate: float
) -> tuple[float, float]:
    """Adds a node to its descendants, whose flow is at most `fixed`. Gives its level and flow."""
    dear, weight = 1 + sensing, own.weight
    # Walk down to where the node is full. At each level their flow is fixed + rising * level.
    rising, passed = 0.0, []
    while heap and fixed - rising * heap[0][0] + dear * own.at(-heap[0][0]) > room:
        top, more = heappop(heap)
        passed.append((-top, more))
        fixed += top * more
        rising += more
    full = (room - fixed) / (rising + dear * weight)
    if not own.least <= weight * full <= own.most:
        full = _filling(room - fixed - dear * own.at(full), rising)
    full = max(-heap[0][0] if heap else 0.0, min(full, passed[-1][0] if passed else math.inf))
    heappush(heap, (-min(full, own.most / weight), weight))
    if own.least:
        heappush(heap, (-min(full, own.least / weight), -weight))
    if full == math.inf:
        return full, fixed + own.most

    # Walk up again as it gives way, and so passes on only this much of what they add.
    passed_on, level = sensing / dear, full
    if passed:
        heappush(heap, (-full, rising / dear))
    while passed:
        best = (room - fixed + weight * sensing * KNEE) / (rising + SHARE * weight)
        level = max(level, min(best, _filling(room - fixed - dear * min_rate, rising)))
        if level < passed[-1][0] or not sensing:
            heappush(heap, (-level, rising * passed_on))
            fixed += rising * level
            break
        level, more = passed.pop()
        heappush(heap, (-level, more * passed_on))
        fixed += level * more
        rising -= more
    return level, fixed + min(own.at(level), max(0.0, room - fixed) / dear)


def _cut(heap: "Heap", flow: float, limit: float) -> float:
    """Lowers the highest entries to the one level at which the flow is `limit`."""
    rising = level = 0.0
    while heap and flow - rising * heap[0][0] > limit:
        top, more = heappop(heap)
        level, flow, rising = -top, flow + top * more, rising + more
    level = max(0.0, min(level, _filling(limit - flow, rising)))
    heappush(heap, (-level, rising))
    return level


def _filling(room: float, rising: float) -> float:
    """The level at which that weight fills that room."""
    if rising > _NO_WEIGHT:
        return room / rising
    return math.inf if room >= 0 else 0.0
