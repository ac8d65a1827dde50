"""Series too long to show singly, as the count, mean, lowest and highest of each step in time."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from typing import Any

import numpy as np

from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.report.grid import share
from sunrelay.report.timeline import divide
from sunrelay.report.values.sources import Sources, all_series

_MOST_STEPS = 720
_FEWEST_STEPS = 24
_CHUNK_ROWS = 20_000
_ROW = np.dtype("i8, O, O, f8, f8, f8, f8")
_WANTED = "units_id IN (SELECT value FROM json_each(?))"


def in_steps(
    log: Snapshot, span: Span, sources: Sources, most_cells: int
) -> Iterator[dict[str, Any]]:
    """Steps of a day or more start near local midnight."""
    row_of = {series: row for row, series in enumerate(all_series(sources))}
    rows = {
        (units_id, name): row_of[series]
        for units_id, named in sources.items()
        for name, series in named.items()
    }
    steps = min(max(most_cells // max(1, len(row_of)), _FEWEST_STEPS), _MOST_STEPS)
    local = datetime.fromtimestamp(span.since_ms / 1000, UTC).astimezone(log.zone)
    offset_ms = (local.utcoffset() or timedelta()) // timedelta(milliseconds=1)
    timeline = divide(*span, HOUR_MS, steps, offset_ms)
    shape = (len(row_of) + 1, timeline.steps)  # the last row takes the values not asked for
    count, total = np.zeros(shape), np.zeros(shape)
    low, high = np.full(shape, np.nan), np.full(shape, np.nan)
    merges = ((np.add, count), (np.add, total), (np.fmin, low), (np.fmax, high))
    totals = _totals(log, span, json.dumps(list(sources)))
    while len(chunk := np.fromiter(islice(totals, _CHUNK_ROWS), _ROW)):
        time_ms, units_ids, names, *numbers = (chunk[name] for name in _ROW.names or ())
        found = [rows.get(source, -1) for source in zip(units_ids, names, strict=True)]
        cells = (np.array(found), timeline.index(time_ms))
        for (merge, target), values in zip(merges, numbers, strict=True):
            merge.at(target, cells, values)
    mean = share(total, count)
    for series, row in row_of.items():
        if count[row].any():
            yield series._asdict() | {
                "timeline": asdict(timeline),
                "counts": count[row].astype(int).tolist(),
                "values": _listed([float(f"{value:.5g}") for value in mean[row]]),
                "low": _listed(low[row].tolist()),
                "high": _listed(high[row].tolist()),
            }


def _totals(log: Snapshot, span: Span, units_ids: str) -> Iterator[Any]:
    """Whole hours come from their totals, and what the span has of two more from the readings."""
    first, end = -(-span.since_ms // HOUR_MS), span.until_ms // HOUR_MS
    edges = [(span.since_ms, first * HOUR_MS), (end * HOUR_MS, span.until_ms)]
    singly = (
        "SELECT time_ms, units_id, key, 1, value, value, value FROM readings, json_each(data) "
        f"WHERE time_ms >= ? AND time_ms < ? AND {_WANTED} AND value IS NOT NULL"
    )
    hourly = (
        f"SELECT hour * {HOUR_MS}, units_id, name, count, total, low, high FROM hourly_values "
        f"WHERE hour >= ? AND hour < ? AND {_WANTED}"
    )
    return chain(
        log.db.execute(hourly, (first, end, units_ids)),
        *(log.db.execute(singly, (*edge, units_ids)) for edge in (edges, [span])[first > end]),
    )


def _listed(values: list[float]) -> list[float | None]:
    return [value if abs(value) < np.inf else None for value in values]
