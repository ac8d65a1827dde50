"""Hourly totals of the readings, kept as they arrive so that no report has to read them all."""

import sqlite3
from collections import Counter

from sunrelay.log.schema import HOUR_MS


class HourlyTotals:
    """The totals of one transaction."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[int, str]] = Counter()
        self._values: dict[tuple[int, int, str], list[float]] = {}

    def add(self, time_ms: int, node: str, units_id: int, values: dict[str, float | None]) -> None:
        hour = time_ms // HOUR_MS
        self._counts[hour, node] += 1
        for name, value in values.items():
            if value is not None:
                self._values.setdefault((hour, units_id, name), []).append(float(value))

    def write(self, db: sqlite3.Connection) -> None:
        db.executemany(
            "INSERT INTO hourly_counts VALUES (?, ?, ?) ON CONFLICT (hour, node) "
            "DO UPDATE SET readings = readings + excluded.readings",
            ((*key, count) for key, count in self._counts.items()),
        )
        db.executemany(
            "INSERT INTO hourly_values VALUES (?, ?, ?, ?, ?, ?, ?) "
            "ON CONFLICT (hour, units_id, name) DO UPDATE SET "
            "count = count + excluded.count, total = total + excluded.total, "
            "low = min(low, excluded.low), high = max(high, excluded.high)",
            (
                (*key, len(seen), sum(seen), min(seen), max(seen))
                for key, seen in self._values.items()
            ),
        )
