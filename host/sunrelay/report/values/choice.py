"""How much of the readings goes singly into a report, or into one answer of the dashboard."""

import base64
import json
import zlib
from collections.abc import Collection, Iterable
from itertools import chain
from typing import Any

from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.report.values.singles import single_readings
from sunrelay.report.values.sources import Series, hours_of, sources_of, values_by_hour
from sunrelay.report.values.steps import in_steps

MOST_IN_A_REPORT = 2_000_000  # values
LATEST_OF_A_LONGER_LOG = 400_000
MOST_IN_AN_ANSWER = 150_000
_MOST_SEARCHED = 5_000_000  # readings of all nodes, which the log keeps in order of time alone
_MOST_CELLS = 50_000  # steps times series


def for_report(
    log: Snapshot, span: Span, nodes: Collection[str], page_share: float
) -> dict[str, Any]:
    """All the readings; or, of too many, the latest and the steps of all."""
    sources = sources_of(log, lambda series: series.node in nodes)
    count, singles_ms, steps = 0, span.since_ms, None
    for hour, values in values_by_hour(log, span, sources):
        count += values
        if count > LATEST_OF_A_LONGER_LOG * page_share and singles_ms == span.since_ms:
            singles_ms = min((hour + 1) * HOUR_MS, span.until_ms)
        if count > MOST_IN_A_REPORT * page_share:
            steps = in_steps(log, span, sources, int(_MOST_CELLS * page_share))
            break
    singles = single_readings(log, Span(singles_ms, span.until_ms) if steps else span, sources)
    return {
        "singles_since_ms": singles_ms if steps else None,
        "packed": _packed(chain(steps or (), singles)),
    }


def for_dashboard(log: Snapshot, span: Span, wanted: Collection[Series]) -> list[dict[str, Any]]:
    """One value of several nodes."""
    sources = sources_of(log, wanted.__contains__)
    first, end = hours_of(span)
    share = span.ms / ((end - first) * HOUR_MS)  # of the hours that it touches
    values, searched = log.db.execute(
        "SELECT total(readings * (node IN (SELECT value FROM json_each(?)))), total(readings) "
        "FROM hourly_counts WHERE hour >= ? AND hour < ?",
        (json.dumps([series.node for series in wanted]), first, end),
    ).fetchone()
    if share * values <= MOST_IN_AN_ANSWER and share * searched <= _MOST_SEARCHED:
        return list(single_readings(log, span, sources))
    return list(in_steps(log, span, sources, _MOST_CELLS))


def _packed(series: Iterable[dict[str, Any]]) -> str:
    """A line of JSON for each, deflated, so that only one at a time takes memory as text."""
    packer = zlib.compressobj(level=4)
    lines = (json.dumps(one, separators=(",", ":"), allow_nan=False) + "\n" for one in series)
    parts = [packer.compress(line.encode()) for line in lines]
    return base64.b64encode(b"".join([*parts, packer.flush()])).decode()
