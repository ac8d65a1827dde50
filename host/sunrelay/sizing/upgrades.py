"""Which one panel or battery, doubled, would raise the network's utility most.

Each node's firmware is run alone through stretches of the weather, with its present hardware and
with the upgrade, and the solver turns the capacities that it offers into rates.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sunrelay.emulator.epochs.offer import Offer
from sunrelay.files.dates import DAY_S
from sunrelay.sizing.post import Post
from sunrelay.solver.optimum import Allocation, Tree
from sunrelay.solver.utility import utility

_STRETCHES = 6
_STRETCH_DAYS = 10
_SETTLING_DAYS = 4  # before each, to learn the sun and forget the starting charge
_SOLVES = 600
_CANDIDATES = 10  # the nodes that hold back most others
_LEAST_GAIN = 0.001  # of the utility; less is within the instruments' noise


class Upgrade(NamedTuple):
    node: str
    key: str  # panel_w or storage_j
    value: float
    gain: float  # in utility, as a mean over the epochs


def rank_upgrades(
    posts: list[Post], tree: Tree, worth: str, progress: Callable[[float], None]
) -> tuple[float, list[Upgrade]]:
    """The utility with the present hardware, and the upgrades that raise it, best first."""
    offered = np.array([_survey(post) for post in posts])
    progress(0.5)

    def allocations(offers: np.ndarray) -> Iterator[Allocation]:
        for affordable, sensing, limits in offers.transpose(1, 2, 0).tolist():
            yield tree.solve(affordable, 0.0, sensing, limits)

    def mean_utility(offers: np.ndarray) -> float:
        rates = (allocation.values for allocation in allocations(offers))
        return float(np.mean([utility(worth, values, tree.weights) for values in rates]))

    # A node whose budget pays for all the flow that it may carry has nothing to gain.
    held_back: Counter[str] = Counter()
    most = np.array([min(post.node.forward_limit, post.most_flow) for post in posts])
    for sample, allocation in enumerate(allocations(offered)):
        affordable, sensing, _ = offered[:, sample].T
        short = dict(
            zip(tree.names, affordable - sensing * allocation.values < most - 1e-6, strict=True)
        )
        held_back.update(name for name in allocation.bottlenecks.values() if short[name])
    present = mean_utility(offered)
    upgrades = []
    for done, (name, _) in enumerate(held_back.most_common(_CANDIDATES), 1):
        index = tree.names.index(name)
        for key in ("panel_w", "storage_j"):
            value = 2 * getattr(posts[index].node, key)
            better = offered.copy()
            better[index] = _survey(posts[index], **{key: value})
            upgrades.append(Upgrade(name, key, value, mean_utility(better) - present))
        progress(0.5 + done / _CANDIDATES / 2)
    useful = [upgrade for upgrade in upgrades if upgrade.gain > _LEAST_GAIN * present]
    return present, sorted(useful, key=lambda upgrade: -upgrade.gain)


def _survey(post: Post, **changes: Any) -> np.ndarray:
    """Offers at the same few hundred epochs for every node."""
    days, per_day = post.weather.days, DAY_S // post.config["epoch_s"]
    stretches = min(_STRETCHES, -(-days // _STRETCH_DAYS))
    # A larger battery starts no fuller in joules, or it would bring free energy with it.
    charge = 0.5 * post.node.storage_j / changes.get("storage_j", post.node.storage_j)
    kept: list[Offer] = []
    for stretch in range(stretches):
        start_s = post.start_s + (days * stretch // stretches - _SETTLING_DAYS) * DAY_S
        span = _SETTLING_DAYS + min(days, _STRETCH_DAYS)
        turns = post.rehearse(start_s, span, initial_charge=charge, **changes)
        kept += [turn.offer for turn in islice(turns, _SETTLING_DAYS * per_day, None)]
    return np.array(kept)[np.linspace(0, len(kept) - 1, _SOLVES).astype(int)]
