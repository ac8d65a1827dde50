"""The rates that maximise any concave utility on a tree, in O(N log^2 N).

The optimum gives each node a *level*, and the rate weight x level. Picture one level rising
from zero everywhere: each subtree stops rising when it fills its root's capacity.

Going up, a subtree is a heap of (level, weight): that much weight stops rising at that level.
A node merges its children's heaps, small into large, and adds itself. Then it lowers the highest
entries to one level until the flow fits its capacity. Going down, a node's level is the lowest
on its path to the base station. Each node adds a bounded number of entries, and an entry moves
only into a heap at least as large as its own, which gives the bound.

Where sensing costs more than forwarding, two_costs.py takes over.
"""

import math
from collections.abc import Collection, Mapping
from copy import copy
from functools import cached_property
from heapq import heappop, heappush
from numbers import Real
from typing import TYPE_CHECKING

from sunrelay.errors import InputError
from sunrelay.files.words import shown
from sunrelay.solver.shape import ByNode, Shape
from sunrelay.solver.two_costs import Own, TwoCosts

if TYPE_CHECKING:
    from sunrelay.solver.renumbering import Renumbering

ROUNDING = 1e-12  # relative: three nodes at 0.1 do fit a capacity of 0.3
_APART_ROUNDING = 1e-9  # a rate that gives way is a small difference of large flows
WEIGHTS = (1e-4, 1e4)
MOST_SENSING_COST = 1e6
_LARGE = 50_000  # nodes: from here on, waiting for memory costs more than renumbering them

Heap = list[tuple[float, float]]  # (-level, weight): the highest level is on top


class Allocation:
    """`rates` by node name, and whether all of them reach the minimum rate."""

    def __init__(
        self,
        tree: "Tree",
        values: list[float],
        levels: list[float],
        feasible: bool,
        giving_way: Collection[int] = (),
    ) -> None:
        self.values = values  # the rates in the order of tree.names
        self.feasible = feasible
        self._tree = tree
        self._levels = levels
        self._giving_way = giving_way

    @cached_property
    def rates(self) -> dict[str, float]:
        return dict(zip(self._tree.names, self.values, strict=True))

    @cached_property
    def bottlenecks(self) -> dict[str, str]:
        """Whose capacity limits each node. A node held by its own max_rate names itself."""
        tree, levels = self._tree, self._levels
        limiter = list(range(len(levels)))
        for node in reversed(tree.order):
            if levels[tree.up[node]] == levels[node] < math.inf:
                limiter[node] = limiter[tree.up[node]]
        for node in self._giving_way:
            limiter[node] = node
        return {
            name: name if rate >= most else tree.names[by]
            for name, rate, most, by in zip(
                tree.names, self.values, tree.max_rates, limiter, strict=False
            )
        }

    def __repr__(self) -> str:
        return f"Allocation(rates={self.rates}, feasible={self.feasible})"


class Tree(Shape):
    """A tree prepared once, to be solved for many sets of capacities."""

    def __init__(
        self,
        parents: Mapping[str, str | None],
        *,
        max_rates: ByNode | None = None,
        weights: ByNode | None = None,
    ) -> None:
        super().__init__(parents)
        count = len(self.names)
        self.max_rates, self.weights = [math.inf] * count, [1.0] * count
        self._weighted = bool(weights)
        self._plain = not max_rates and not weights
        if max_rates:
            self.max_rates = self.column("max_rate", max_rates, math.inf)
        if weights:
            self.weights = self.column("weight", weights, 1.0)
            for name, weight in zip(self.names, self.weights, strict=True):
                if not WEIGHTS[0] <= weight <= WEIGHTS[1]:
                    raise InputError(
                        f"node {shown(name)}: weight is {weight:g}. "
                        f"Give one from {WEIGHTS[0]:g} to {WEIGHTS[1]:g}."
                    )

    def solve(
        self,
        capacities: ByNode,
        min_rate: float = 0.0,
        sensing_costs: ByNode | None = None,
        flow_limits: ByNode | None = None,
    ) -> Allocation:
        if not (isinstance(min_rate, Real) and 0 <= min_rate < math.inf):
            raise InputError(f"min_rate is {shown(min_rate)}. Give a finite number, 0 or more.")
        room = self.column("capacity", capacities)
        if sensing_costs or flow_limits:
            sensing, limits = self.costs_and_limits(sensing_costs, flow_limits)
            if any(sensing):
                return self._solve_apart(TwoCosts(self, room, sensing, limits), min_rate)
            room = list(map(min, room, limits))
        if len(room) >= _LARGE and not isinstance(self.order, range):
            renumbering, twin = self._renumbered
            rates, levels, feasible = twin._solve(renumbering.forward(room), min_rate)
            return Allocation(self, renumbering.back(rates), renumbering.back(levels), feasible)
        return Allocation(self, *self._solve(room, min_rate))

    def costs_and_limits(
        self, sensing_costs: ByNode | None, flow_limits: ByNode | None
    ) -> tuple[list[float], list[float]]:
        sensing = self.column("sensing_cost", sensing_costs or {}, 0.0)
        if (dearest := max(sensing, default=0)) > MOST_SENSING_COST:
            raise InputError(
                f"node {shown(self.names[sensing.index(dearest)])}: sensing_cost is {dearest:g}. "
                f"Give it as a multiple of the cost of forwarding, up to {MOST_SENSING_COST:g}."
            )
        return sensing, self.column("flow_limit", flow_limits or {}, math.inf)

    def _solve_apart(self, problem: TwoCosts, min_rate: float) -> Allocation:
        """The same steps as `_solve`."""
        needed, zeros = min_rate * (1 - _APART_ROUNDING), [0.0] * len(self.names)
        solved = problem.solve(list(map(Own, self.weights, zeros, self.max_rates)), min_rate)
        if self._weighted and min(solved.rates) < needed:
            equals = [Own(1.0, 0.0, min(min_rate, most)) for most in self.max_rates]
            floors = problem.solve(equals, min_rate).rates
            solved = problem.solve(list(map(Own, self.weights, floors, self.max_rates)), min_rate)
        feasible = min(solved.rates) >= needed
        return Allocation(self, solved.rates, solved.levels, feasible, solved.giving_way)

    @cached_property
    def _renumbered(self) -> "tuple[Renumbering, Tree]":
        from sunrelay.solver.renumbering import Renumbering

        renumbering, twin = Renumbering(self.up), copy(self)
        twin.up, twin.order = renumbering.up, range(len(self.up) - 1, -1, -1)
        if not self._plain:
            twin.weights = renumbering.forward(self.weights)
            twin.max_rates = renumbering.forward(self.max_rates)
        return renumbering, twin

    def _solve(self, room: list[float], min_rate: float) -> tuple[list[float], list[float], bool]:
        room = self._clipped(room)
        count, needed = len(self.names), min_rate * (1 - ROUNDING)
        levels = self._levels(room, self.weights, None if self._plain else self.max_rates)
        rates = levels[:-1] if self._plain else self._rates(levels, [0.0] * count)
        # With equal weights, fair rates reach min_rate wherever any rates can. Otherwise a light
        # node may have to be lifted at the cost of heavy ones: to min_rate, or as near as an
        # equal share of its subtree's capacity comes.
        if self._weighted and min(rates, default=min_rate) < needed:
            tops = [min(min_rate, most) for most in self.max_rates]
            floors = list(map(min, tops, self._levels(room, [1.0] * count, tops)))
            levels = self._levels(room, self.weights, self.max_rates, floors)
            rates = self._rates(levels, floors)
        return rates, levels, not min_rate or min(rates, default=min_rate) >= needed

    def _clipped(self, room: list[float]) -> list[float]:
        """No node can use more than its parent. Saying so keeps a huge capacity, such as 1e18
        for "unlimited", from swamping the sums."""
        up = self.up
        room.append(math.inf)
        for node in reversed(self.order):
            above = room[up[node]]
            if above < room[node]:
                room[node] = above
        return room

    def _rates(self, levels: list[float], floors: list[float]) -> list[float]:
        return [
            min(most, max(floor, weight * level))
            for level, weight, floor, most in zip(
                levels, self.weights, floors, self.max_rates, strict=False
            )
        ]

    def _levels(
        self,
        room: list[float],
        weights: list[float],
        max_rates: list[float] | None,
        floors: list[float] | None = None,
    ) -> list[float]:
        up = self.up
        levels = [math.inf] * len(room)
        flows = [0.0] * len(room)
        heaps: list[Heap | None] = [None] * len(room)
        bounded = floors or max_rates
        for node in self.order:
            capacity, rising, heap, parent = room[node], weights[node], heaps[node], up[node]
            if heap is None:
                if not bounded:  # a plain leaf, as half of most trees is, needs no heap of its own
                    levels[node] = level = capacity / rising
                    flows[parent] += capacity
                    if (other := heaps[parent]) is None:
                        heaps[parent] = [(-level, rising)]
                    else:
                        heappush(other, (-level, rising))
                    continue
                heap = []
            heaps[node] = None
            spare = capacity - flows[node]
            if bounded:
                if floors:  # below this level the rate is constant: it takes its weight back
                    heappush(heap, (-floors[node] / rising, -rising))
                if max_rates and max_rates[node] < capacity:
                    heappush(heap, (-max_rates[node] / rising, rising))
                    spare -= max_rates[node]
                    rising = 0.0
            if rising or spare < 0.0:
                # Down to the next entry, a level x leaves spare - rising * x of the capacity.
                top = 0.0
                while heap and spare + rising * heap[0][0] < 0.0:
                    top, weight = heappop(heap)
                    spare -= top * weight
                    rising += weight
                level = spare / rising if rising > 1e-7 else -top
                levels[node] = level if level > 0.0 else 0.0
                heappush(heap, (-level, rising))
                spare = 0.0
            if parent >= 0:
                flows[parent] += capacity - spare
                if (other := heaps[parent]) is None:
                    heaps[parent] = heap
                    continue
                if len(other) < len(heap):
                    heaps[parent], other, heap = heap, heap, other
                for entry in heap:
                    heappush(other, entry)
        for node in reversed(self.order):
            above = levels[up[node]]
            if above < levels[node]:
                levels[node] = above
        return levels


def wire_error(sensing: bool) -> float:
    """How far, as a share, a negotiated rate may be from the solver's through rounding alone.

    A node that gives way passes on weights that are rounded up to hundredths.
    """
    return 0.03 if sensing else 0.001


def allocate(
    parents: Mapping[str, str | None],
    capacities: Mapping[str, float],
    min_rate: float = 0.0,
    *,
    max_rates: Mapping[str, float | None] | None = None,
    weights: Mapping[str, float] | None = None,
    sensing_costs: Mapping[str, float] | None = None,
    flow_limits: Mapping[str, float | None] | None = None,
) -> Allocation:
    """The optimal rate of each node. A parent that is not a key of `parents` is the base station.

    A node's capacity bounds its own rate plus those of all its descendants. When `min_rate`
    cannot be met, the nodes behind the bottleneck share it equally, and `feasible` is false.

    A sensing cost is what taking a reading costs a node, as a multiple of forwarding one. Its own
    rate then counts 1 + that many times against its capacity, but once against its flow limit.
    """
    tree = Tree(parents, max_rates=max_rates, weights=weights)
    return tree.solve(capacities, min_rate, sensing_costs, flow_limits)
