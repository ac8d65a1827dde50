"""Finds the worst part of a series."""

from collections.abc import Iterable


def worst_run(excess: Iterable[float]) -> slice | None:
    """The shortest run of steps with the greatest sum, if any sum is positive."""
    worst, most, start, total = None, 0.0, 0, 0.0
    for at, value in enumerate(excess):
        if total <= 0:
            start, total = at, 0.0
        total += value
        if total > most:
            worst, most = slice(start, at + 1), total
    return worst
