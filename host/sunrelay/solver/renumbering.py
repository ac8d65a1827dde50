"""Numbers a tree's nodes breadth first, so that a pass over it walks memory in order."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from sunrelay.solver.shape import BASE


class Renumbering:
    """`up` is the same tree in the new numbers, in which parents come before their children."""

    def __init__(self, up: list[int]) -> None:
        count = len(up)
        parents = np.array(up)
        links = (np.where(parents == BASE, count, parents), np.arange(count))
        graph = csr_array((np.ones(count), links), shape=(count + 1, count + 1))
        self._old = breadth_first_order(graph, count, return_predecessors=False)[1:]
        self._new = np.full(count + 1, BASE)
        self._new[self._old] = np.arange(count)
        self.up: list[int] = self._new[parents[self._old]].tolist()

    def forward(self, values: list[float]) -> list[float]:
        return np.array(values)[self._old].tolist()

    def back(self, values: list[float]) -> list[float]:
        """The base station's spare slot, if there is one, stays at the end."""
        return np.array(values)[self._new[: len(values)]].tolist()
