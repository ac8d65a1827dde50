"""Which series a log holds, and how many values each hour has."""

import json
from collections.abc import Callable, Iterator
from typing import NamedTuple

from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import Snapshot, Span


class Series(NamedTuple):
    node: str
    name: str
    unit: str


# By the log's id of a node's set of units, and then by the value's name. A node whose sensors have
# changed has several sets, which may share a series.
Sources = dict[int, dict[str, Series]]


def sources_of(log: Snapshot, wanted: Callable[[Series], bool] = lambda _: True) -> Sources:
    sources: Sources = {}
    for units_id, node, units in log.db.execute("SELECT id, node, units FROM units ORDER BY id"):
        for name, unit in json.loads(units).items():
            if wanted(series := Series(node, name, unit)):
                sources.setdefault(units_id, {})[name] = series
    return sources


def all_series(sources: Sources) -> list[Series]:
    return list(dict.fromkeys(one for named in sources.values() for one in named.values()))


def hours_of(span: Span) -> tuple[int, int]:
    """The first hour that the span touches, and the first that it does not."""
    return span.since_ms // HOUR_MS, -(-span.until_ms // HOUR_MS)


def values_by_hour(log: Snapshot, span: Span, sources: Sources) -> Iterator[tuple[int, int]]:
    """Hours and counts of values, the latest first, and in several parts for one hour."""
    widths = {one.node: len(named) for named in sources.values() for one in named.values()}
    rows = log.db.execute(
        "SELECT hour, node, readings FROM hourly_counts WHERE hour >= ? AND hour < ? "
        "ORDER BY hour DESC",
        hours_of(span),
    )
    return ((hour, readings * widths[node]) for hour, node, readings in rows if node in widths)
