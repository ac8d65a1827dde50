"""Random Rate Augmentation, the baseline in the paper's appendix."""

import random
from collections.abc import Mapping
from typing import NamedTuple

from sunrelay.solver.optimum import Tree
from sunrelay.solver.shape import BASE, ByNode


class Augmented(NamedTuple):
    rates: dict[str, float]
    feasible: bool


def rra(
    parents: Mapping[str, str | None],
    capacities: Mapping[str, float],
    min_rate: float = 0.0,
    *,
    max_rates: Mapping[str, float | None] | None = None,
    seed: int = 0,
) -> Augmented:
    """Gives every node min_rate, then all that is left on its path to each in random order."""
    return Rra(parents, min_rate, max_rates=max_rates).solve(capacities, random.Random(seed))


class Rra:
    """A tree prepared once, to be augmented for many sets of capacities."""

    def __init__(
        self,
        parents: Mapping[str, str | None],
        min_rate: float = 0.0,
        *,
        max_rates: ByNode | None = None,
    ) -> None:
        self._min_rate = min_rate
        self._tree = Tree(parents, max_rates=max_rates)
        # The paper gives up where min_rate does not fit. Here such nodes share what there is.
        self._start = Tree(parents, max_rates=[min(min_rate, m) for m in self._tree.max_rates])

    def solve(
        self,
        capacities: ByNode,
        rng: random.Random,
        sensing_costs: ByNode | None = None,
        flow_limits: ByNode | None = None,
    ) -> Augmented:
        tree = self._tree
        start = self._start.solve(capacities, self._min_rate, sensing_costs, flow_limits)
        rates = start.values
        flows = [*rates, 0.0]
        for node in tree.order:
            flows[tree.up[node]] += flows[node]
        room = tree.column("capacity", capacities)
        sensing, limits = tree.costs_and_limits(sensing_costs, flow_limits)
        loads = zip(room, flows, sensing, rates, strict=False)
        unspent = [max(0.0, most - flow - cost * rate) for most, flow, cost, rate in loads]
        spare = [
            max(0.0, min(a, b - flow)) for a, b, flow in zip(unspent, limits, flows, strict=False)
        ]
        for node in rng.sample(range(len(rates)), len(rates)):
            path = []
            step, more = node, tree.max_rates[node] - rates[node]
            more = min(more, unspent[node] / (1 + sensing[node]))
            while step != BASE and more > 0:
                path.append(step)
                more = min(more, spare[step])
                step = tree.up[step]
            rates[node] += more
            for step in path:
                spare[step] -= more
                unspent[step] -= more
            unspent[node] = max(0.0, unspent[node] - sensing[node] * more)
            spare[node] = min(spare[node], unspent[node])
        return Augmented(dict(zip(tree.names, rates, strict=True)), start.feasible)
