"""Every reading of a span, series by series."""

import json
import math
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from sunrelay.log.quality import quality
from sunrelay.log.snapshot import ALL_TIME, Snapshot, Span
from sunrelay.report.values.sources import Series, Sources, all_series

_CHUNK_ROWS = 2000


def single_readings(log: Snapshot, span: Span, sources: Sources) -> Iterator[dict[str, Any]]:
    """`gaps_ms` leads from each time to the next, starting at 0. `doubts` is by index."""
    columns: dict[Series, tuple[array[int], array[float], dict[int, str]]] = {
        series: (array("q"), array("d"), {}) for series in all_series(sources)
    }
    targets = {
        units_id: [(name, series.unit, *columns[series]) for name, series in named.items()]
        for units_id, named in sources.items()
    }
    believed = log.believed(ALL_TIME)
    cursor = log.db.execute(
        "SELECT time_ms, units_id, guessed, data FROM readings WHERE time_ms >= ? AND time_ms < ? "
        "AND units_id IN (SELECT value FROM json_each(?)) ORDER BY time_ms",
        (*span, json.dumps(list(sources))),
    )
    while rows := cursor.fetchmany(_CHUNK_ROWS):
        parsed = json.loads(f"[{','.join(row[3] for row in rows)}]")
        for (time_ms, units_id, guessed, _), read in zip(rows, parsed, strict=True):
            misdated = not believed.holds(time_ms)
            for name, unit, times, values, doubts in targets[units_id]:
                value = read.get(name)
                if doubt := quality(name, unit, value, guessed, misdated)[1]:
                    doubts[len(times)] = doubt
                times.append(time_ms)
                values.append(math.nan if value is None else value)
    targets.clear()  # so that each series is freed once it has been given
    for series in list(columns):
        times, values, doubts = columns.pop(series)
        if times:
            yield series._asdict() | {
                "gaps_ms": np.diff(times, prepend=0).tolist(),
                "values": [None if math.isnan(value) else value for value in values],
                "doubts": doubts,
            }
