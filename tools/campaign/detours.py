"""Compares a healed tree with its twin's, by the world's true link qualities."""

import math
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter

from campaign.history import History
from campaign.means import Means
from sunrelay.emulator.frames.media import EspNow

_CLEAR_GAIN = 0.95  # transmissions; for less than a whole hop a node rightly stays where it is
_WARY_EPOCHS = 18  # a relay that was short of energy is avoided for about this long


def etx(history: History, child: str, parent: str) -> float:
    """Transmissions for each that is answered, leaving out the loss that all links share."""
    medium = history.world.medium
    if not isinstance(medium, EspNow):
        return 1.0
    ways = medium.air.paths[child].get(parent), medium.air.paths[parent].get(child)
    share = attrgetter("long_delivery" if history.network.long_range else "delivery")
    delivery = math.prod(share(way) if way else 0.0 for way in ways)
    return 1 / delivery if delivery else math.inf


def cost(history: History, path: list[str]) -> float:
    return sum(etx(history, *hop) for hop in pairwise(path))


def detours(run: History, twin: History) -> Iterator[str]:
    """Nodes that would be clearly better off with the parent that they have in the twin."""
    now, twins = run.moments[-1], twin.moments[-1]
    for name in sorted(now.attached & twins.attached):
        path, parent = now.paths[name], twins.paths[name][1]
        other = [name, *now.paths.get(parent, [parent])]
        given = run.network.nodes[name].parent
        if path[1] in (parent, given) or name in other[1:] or etx(run, name, parent) > 1:
            continue  # a node cannot tell how good a weak link is without trying it
        costs = cost(run, path), cost(run, other)
        if (parent == given or costs[0] - costs[1] >= _CLEAR_GAIN) and _could_carry(run, other):
            yield (
                f"{name} goes by {path[1]} at a cost of {costs[0]:.2f}; "
                f"by {parent}, as in the twin, it would be {costs[1]:.2f}"
            )


def _could_carry(run: History, path: list[str]) -> bool:
    """Whether its nodes have long had the energy to look around, and to relay for all others."""
    if run.network.link == "mqtt":  # there the plan always wins
        return True
    means, last = Means(run), run.epoch_at(run.world.now) - 1
    others = len(run.witnesses) - 1
    return all(
        means.capacity(relay, epoch, others, others) >= 0.99 * run.network.min_rate * (1 + others)
        for relay in path[:-1]
        for epoch in range(max(0, last - _WARY_EPOCHS), last + 1)
    )
