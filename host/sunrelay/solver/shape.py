"""A tree of names as arrays, in an order that needs no recursion."""

import math
from collections.abc import Mapping, Sequence
from itertools import repeat
from numbers import Real
from operator import lt
from typing import Any

from sunrelay.errors import InputError
from sunrelay.files.words import shown

BASE = -1  # the base station's index: arrays keep one spare slot at their end for it

ByNode = Mapping[str, Any] | Sequence[Any]  # by name, or in the order of the names


class CycleError(InputError):
    def __init__(self, cycle: list[str]) -> None:
        self.node = cycle[0]
        names = [*map(str, cycle[:8]), *(["..."] if len(cycle) > 8 else []), str(cycle[0])]
        super().__init__(
            f"the parents form a cycle: {' -> '.join(names)}. "
            "Give one of these nodes a parent that leads to the gateway."
        )


class Shape:
    """`up[i]` is node i's parent, and `order` lists each node before its parent."""

    def __init__(self, parents: Mapping[str, str | None]) -> None:
        self.names = list(parents)
        count = len(self.names)
        index: dict[str | None, int] = dict(zip(self.names, range(count), strict=True))
        self.up: list[int] = list(map(index.get, parents.values(), repeat(BASE)))
        parents_first = all(map(lt, self.up, range(count)))
        self.order: Sequence[int] = range(count - 1, -1, -1) if parents_first else self._sorted()

    def subtree_sizes(self) -> list[int]:
        sizes = [1] * (len(self.names) + 1)
        for node in self.order:
            sizes[self.up[node]] += sizes[node]
        return sizes[:-1]

    def depths(self) -> list[int]:
        depths = [0] * (len(self.names) + 1)
        for node in reversed(self.order):
            depths[node] = depths[self.up[node]] + 1
        return depths[:-1]

    def column(self, what: str, given: ByNode, default: float | None = None) -> list[float]:
        """One checked number for each node. `default` stands in for a missing one or None."""
        values: list[Any] = list(
            map(given.get, self.names) if isinstance(given, Mapping) else given
        )
        if len(values) != len(self.names):
            raise InputError(f"{what}: {len(values)} values for {len(self.names)} nodes.")
        present = values if default is None else [value for value in values if value is not None]
        try:
            sound = math.isfinite(sum(present)) and min(present, default=0) >= 0
        except (TypeError, OverflowError):
            sound = False
        if not sound:
            self._refuse_bad_value(what, values, optional=default is not None)
        if default is None:
            return list(map(float, values))
        return [default if value is None else float(value) for value in values]

    def _refuse_bad_value(self, what: str, values: list[Any], optional: bool) -> None:
        for name, value in zip(self.names, values, strict=True):
            if value is None and not optional:
                raise InputError(f"node {shown(name)} has no {what}. Give every node one.")
            if value is not None and not (
                isinstance(value, Real) and not value < 0 and value < 1e300
            ):
                raise InputError(
                    f"node {shown(name)}: {what} is {shown(value)}. "
                    "Give a finite number, 0 or more."
                )

    def _sorted(self) -> list[int]:
        up = self.up
        waiting = [0] * len(up) + [1]  # children not yet listed; the base station never is
        for parent in up:
            waiting[parent] += 1
        order = [node for node, children in enumerate(waiting) if not children]
        for node in order:
            parent = up[node]
            waiting[parent] -= 1
            if not waiting[parent]:
                order.append(parent)
        if len(order) < len(up):
            cycle = [next(node for node, children in enumerate(waiting) if children)]
            while up[cycle[-1]] != cycle[0]:
                cycle.append(up[cycle[-1]])
            raise CycleError([self.names[node] for node in cycle])
        return order
