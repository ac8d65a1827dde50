"""A board's budget for an epoch, in the solver's terms."""

from collections.abc import Sequence
from typing import NamedTuple

from sunnode.energy.costs import MICRO
from sunnode.energy.ledger import Budget


class Offer(NamedTuple):
    """In readings a second; the sensing cost is a multiple of the cost of forwarding."""

    affordable: float = 0.0
    sensing_cost: float = 0.0
    capacity: float = 0.0

    def most_flow(self, rate: float) -> float:
        """That the node can carry, with that much of it its own."""
        return min(self.capacity, self.affordable - self.sensing_cost * rate)


def offer_of(budget: Budget) -> Offer:
    affordable, sensing = budget.limits
    return Offer(affordable / MICRO, sensing / 100, budget.capacity / MICRO)


def for_solver(budgets: Sequence[Budget]) -> tuple[list[float], tuple[list[float], ...]]:
    """The capacities for `solve`, and its sensing costs and flow limits where any are needed."""
    if not any(budget.limits[1] for budget in budgets):
        return [budget.capacity / MICRO for budget in budgets], ()
    affordable, *apart = map(list, zip(*map(offer_of, budgets), strict=True))
    return affordable, tuple(apart)
