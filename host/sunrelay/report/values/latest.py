"""Each node's latest values, found through the hourly totals so that no long search is made."""

import json
from collections.abc import Collection
from typing import Any

from sunrelay.log.quality import quality
from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.report.values.sources import Series, Sources, hours_of, sources_of


def latest_values(log: Snapshot, span: Span, nodes: Collection[str]) -> dict[str, list[Any]]:
    """Those of its last reading. Where that lacks one, the last that it had, marked `failing`."""
    sources = sources_of(log)
    waiting = {one.node for named in sources.values() for one in named.values()} & {*nodes}
    found: dict[str, list[Any]] = {}
    hours = log.db.execute(
        "SELECT hour, node FROM hourly_counts WHERE hour >= ? AND hour < ? ORDER BY hour DESC",
        hours_of(span),
    )
    for hour, node in hours:
        if not waiting:
            break
        if node in waiting and (readings := _readings(log, span, hour, node, most=1)):
            waiting.remove(node)
            _, units_id, values, _ = readings[0]
            named = sources.get(units_id, {})
            found[node] = [
                _latest(log, span, sources, named[name], readings[0])
                for name in dict.fromkeys([*values, *named])
                if name in named
            ]
    return found


def _latest(log: Snapshot, span: Span, sources: Sources, series: Series, last: Any) -> Any:
    failing = last[2].get(series.name) is None
    time_ms, _, values, guessed = (failing and _last_good(log, span, sources, series)) or last
    value = values.get(series.name)
    return {
        "name": series.name,
        "unit": series.unit,
        "value": value,
        "time_ms": time_ms,
        "doubt": quality(series.name, series.unit, value, guessed)[1],
        "failing": failing,
    }


def _last_good(log: Snapshot, span: Span, sources: Sources, series: Series) -> Any:
    ids = [units_id for units_id, named in sources.items() if series in named.values()]
    hours = log.db.execute(
        "SELECT hour FROM hourly_values WHERE hour >= ? AND hour < ? AND name = ? "
        "AND units_id IN (SELECT value FROM json_each(?)) ORDER BY hour DESC",
        (*hours_of(span), series.name, json.dumps(ids)),
    )
    readings = (one for (hour,) in hours for one in _readings(log, span, hour, series.node))
    good = (one for one in readings if one[1] in ids and one[2].get(series.name) is not None)
    return next(good, None)


def _readings(log: Snapshot, span: Span, hour: int, node: str, most: int = -1) -> list[Any]:
    """The latest first."""
    rows = log.db.execute(
        "SELECT time_ms, units_id, data, guessed FROM readings WHERE time_ms >= ? "
        "AND time_ms < ? AND node = ? ORDER BY time_ms DESC LIMIT ?",
        (max(span.since_ms, hour * HOUR_MS), min(span.until_ms, (hour + 1) * HOUR_MS), node, most),
    )
    return [(ms, units_id, json.loads(data), guessed) for ms, units_id, data, guessed in rows]
