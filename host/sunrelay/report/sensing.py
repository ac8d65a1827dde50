"""Sums up what each node's own readings cost it, beside those that it forwards."""

import numpy as np

from sunrelay.report.grid import share
from sunrelay.report.records import Block


class Sensing:
    """Arrays by node, over the records that keep the two costs apart; NaN where none does."""

    def __init__(self, nodes: int) -> None:
        self._rates, self._spent, self._affordable = np.zeros((3, nodes))

    def add(self, block: Block) -> None:
        rate, affordable = block.values["rate"], block.values["affordable"]
        spent = block.values["sensing_cost"] * rate
        known = (spent >= 0) & (affordable >= 0)
        self._rates += rate.sum(0, where=known)
        self._spent += spent.sum(0, where=known)
        self._affordable += affordable.sum(0, where=known)

    def cost(self) -> np.ndarray:
        """Of taking a reading, as a multiple of forwarding one."""
        return share(self._spent, self._rates)

    def budget_share(self) -> np.ndarray:
        """What that takes of the budget that is left after the upkeep."""
        return share(self._spent, self._affordable)
