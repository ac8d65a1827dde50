"""The paper's three utility functions (section 6), with natural logarithms."""

import math
from collections.abc import Callable, Iterable, Mapping

UTILITIES: dict[str, Callable[[float], float]] = {
    "log": lambda rate: math.log1p(100 * rate),
    "sqr": lambda rate: math.sqrt(100 * rate),
    "cpst": lambda rate: math.log1p(math.sqrt(1000 * rate)),
}


def utility(
    name: str,
    rates: Mapping[str, float] | Iterable[float],
    weights: Mapping[str, float] | Iterable[float] | None = None,
) -> float:
    """The sum of w U(r / w). Rates and weights are both by name, or both in one order."""
    worth = UTILITIES[name]
    if isinstance(rates, Mapping):
        if isinstance(weights, Mapping):
            weights = [weights.get(node, 1.0) for node in rates]
        rates = rates.values()
    if weights is None:
        return math.fsum(map(worth, rates))  # type: ignore[arg-type]
    pairs: Iterable[tuple[float, float]] = zip(rates, weights, strict=True)  # type: ignore[arg-type]
    return math.fsum(weight * worth(rate / weight) for rate, weight in pairs)
