"""Thins readings: how many arrived, and each value's mean and range."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.report.grid import share
from sunrelay.report.timeline import Timeline, divide

_MOST_RAW_READINGS = 200_000  # beyond this the hourly totals are used
_CHUNK_ROWS = 20_000

Chunks = Iterator[list[np.ndarray]]  # each a list of columns


@dataclass(frozen=True)
class ValueSeries:
    node: int
    name: str
    unit: str
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Thinned:
    timeline: Timeline
    logged: np.ndarray  # steps by nodes
    sensors: list[ValueSeries] = field(default_factory=list)


def thin_readings(log: Snapshot, timeline: Timeline, span: Span, offset_ms: int) -> Thinned:
    since_ms, until_ms = max(timeline.start_ms, span.since_ms), min(timeline.end_ms, span.until_ms)
    hours = (since_ms // HOUR_MS, -(-until_ms // HOUR_MS))
    raw = timeline.step_ms % HOUR_MS != 0 and _count(log, hours) <= _MOST_RAW_READINGS
    if raw:
        where = "WHERE time_ms >= ? AND time_ms < ?"
        counts = f"SELECT time_ms, node, 1 FROM readings {where}"
        values = (
            "SELECT time_ms, units_id, key, 1, value, value, value "
            f"FROM readings, json_each(data) {where} AND value IS NOT NULL"
        )
    else:
        if timeline.step_ms % HOUR_MS:
            unit_ms = math.lcm(timeline.step_ms, HOUR_MS)
            timeline = divide(
                timeline.start_ms, timeline.end_ms, unit_ms, timeline.steps, offset_ms
            )
        where = "WHERE hour >= ? AND hour < ?"
        counts = f"SELECT hour * {HOUR_MS}, node, readings FROM hourly_counts {where}"
        values = (
            f"SELECT hour * {HOUR_MS}, units_id, name, count, total, low, high "
            f"FROM hourly_values {where}"
        )
    bounds = (since_ms, until_ms) if raw else hours
    indexes = {name: index for index, name in enumerate(log.nodes)}
    logged = np.zeros((timeline.steps, len(indexes) + 1))  # the last column takes strangers
    for time_ms, names, count in _columns(log, counts, bounds, "i8, O, f8"):
        nodes = np.array([indexes.get(name, -1) for name in names])
        np.add.at(logged, (timeline.index(time_ms), nodes), count)
    chunks = _columns(log, values, bounds, "i8, O, O, f8, f8, f8, f8")
    sensors = _sensors(log, timeline, indexes, chunks)
    return Thinned(timeline, logged[:, :-1], sensors)


def _count(log: Snapshot, hours: tuple[int, int]) -> float:
    query = "SELECT total(readings) FROM hourly_counts WHERE hour >= ? AND hour < ?"
    return log.db.execute(query, hours).fetchone()[0]


def _columns(log: Snapshot, query: str, bounds: tuple[int, int], types: str) -> Chunks:
    cursor = log.db.execute(query, bounds)
    while len(rows := np.fromiter(islice(cursor, _CHUNK_ROWS), np.dtype(types))):
        yield [rows[name] for name in rows.dtype.names or ()]


def _sensors(
    log: Snapshot, timeline: Timeline, indexes: dict[str, int], chunks: Chunks
) -> list[ValueSeries]:
    series: dict[tuple[int, str, str], int] = {}
    by_source = {}
    for units_id, node, units in log.db.execute("SELECT id, node, units FROM units").fetchall():
        for name, unit in json.loads(units).items() if node in indexes else ():
            by_source[units_id, name] = series.setdefault((indexes[node], name, unit), len(series))
    shape = (len(series) + 1, timeline.steps)
    count, total = np.zeros(shape), np.zeros(shape)
    low, high = np.full(shape, np.nan), np.full(shape, np.nan)
    for time_ms, units_ids, names, *numbers in chunks:
        rows = [by_source.get(source, -1) for source in zip(units_ids, names, strict=True)]
        cells = (np.array(rows), timeline.index(time_ms))
        merges = (np.add, np.add, np.fmin, np.fmax)
        for merge, target, values in zip(merges, (count, total, low, high), numbers, strict=True):
            merge.at(target, cells, values)
    mean = share(total, count)
    return [
        ValueSeries(*key, mean[row], low[row], high[row])
        for key, row in series.items()
        if count[row].any()
    ]
