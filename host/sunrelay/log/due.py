"""How many readings were due, and how many arrived. docs/diagnosis.md gives the definition."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from sunnode import flags
from sunrelay.log.records import (
    IN_SOURCE,
    Record,
    dated_spans,
    record_before,
    records_of,
    runs_without,
    sources,
)
from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import Snapshot, Span

# A node that kept its rate is owed just what it took, or the rounding would count as a loss.
_KEPT = 0.98
_WHOLE = f"NOT flags & {flags.PARTIAL} AND rate > 0"
_TOTALS = f"""
SELECT node, total(taken), total(
    CASE WHEN {_WHOLE} AND ifnull(taken, -1) <= {_KEPT} * rate * epoch_s - 1
    THEN rate * epoch_s - ifnull(taken, 0) END
) FROM epochs WHERE {IN_SOURCE} GROUP BY node
"""

Counts = dict[str, list[float]]  # by node, a figure for each step between two edges


class Owed(NamedTuple):
    taken: Counts  # by the nodes' records
    due: Counts


def readings_due(log: Snapshot, edges_ms: Sequence[int]) -> Counts:
    return readings_owed(log, edges_ms).due


def readings_owed(log: Snapshot, edges_ms: Sequence[int]) -> Owed:
    owed = Owed(_zeros(log, edges_ms), _zeros(log, edges_ms))
    for step, edges in enumerate(pairwise(edges_ms)):
        for source in sources(log, Span(*edges)):
            for node, taken, untaken in log.db.execute(_TOTALS, source._asdict()):
                if node in owed.due:
                    owed.taken[node][step] += taken
                    owed.due[node][step] += taken + untaken
    span = log.span.within(Span(edges_ms[0], edges_ms[-1]))
    if span.since_ms < span.until_ms:
        removed = log.removed(log.now_ms())
        for node, run in runs_without(log, span, _WHOLE):
            for part, readings in _unrecorded(log, node, run, node in removed):
                _spread(owed.due[node], edges_ms, part, readings)
        _add_newest(log, edges_ms, owed.due)
    return owed


def readings_arrived(log: Snapshot, edges_ms: Sequence[int]) -> Counts:
    arrived = _zeros(log, edges_ms)
    for step, edges in enumerate(pairwise(edges_ms)):
        for part, _ in dated_spans(log, Span(*edges)):
            for node, count in _counts(log, part):
                if node in arrived:
                    arrived[node][step] += count
    return arrived


def _zeros(log: Snapshot, edges_ms: Sequence[int]) -> Counts:
    return {node: [0.0] * (len(edges_ms) - 1) for node in log.nodes}


def _counts(log: Snapshot, span: Span) -> Iterator[tuple[str, int]]:
    """From the hourly totals, and from the readings themselves only at the ends."""
    first, end = span.epochs(HOUR_MS // 1000)[0], span.until_ms // HOUR_MS
    ends = [span]
    if first < end:
        ends = [Span(span.since_ms, first * HOUR_MS), Span(end * HOUR_MS, span.until_ms)]
        yield from log.db.execute(
            "SELECT node, sum(readings) FROM hourly_counts WHERE hour >= ? AND hour < ? GROUP BY 1",
            (first, end),
        )
    for part in ends:
        yield from log.db.execute(
            "SELECT node, count(*) FROM readings WHERE time_ms >= ? AND time_ms < ? GROUP BY 1",
            part,
        )


def _awaited_since_ms(log: Snapshot, node: str) -> int:
    """From here on, nothing of the node's is late yet."""
    since_ms = log.now_ms() - log.paces.of(node).patience_ms
    return since_ms if log.contacts_ms.get(node, 0) >= since_ms else log.now_ms()


def _unrecorded(log: Snapshot, node: str, run: Span, removed: bool) -> Iterator[tuple[Span, float]]:
    """What was due beyond the readings taken, in a run without a whole record of a rate."""
    records = records_of(log, node, run)
    last = record_before(log, node, run.since_ms)
    since_ms, until_ms = run
    if last:
        since_ms = max(since_ms, last.end_ms)
    else:
        since_ms = max(since_ms, _there_since_ms(log, node, records))
    if removed:
        until_ms = min(until_ms, log.contacts_ms.get(node, 0))
    elif until_ms >= log.span.until_ms or not records_of(log, node, Span(until_ms, until_ms + 1)):
        until_ms = min(until_ms, _awaited_since_ms(log, node))
    for _, group in groupby(records, lambda record: record.start_ms):
        *_, record = same = list(group)
        yield _at_last_rate(log, node, last, Span(since_ms, record.start_ms))
        if record.start_ms >= since_ms and (record.flags & flags.PARTIAL or not record.rate):
            taken = sum(one.taken or 0 for one in same)
            epoch = Span(record.start_ms, record.end_ms)
            wanted = (record.rate or _least_rate(log, node, record.start_ms)) * epoch.ms / 1000
            if not record.rate or taken <= _KEPT * wanted - 1:
                yield epoch, wanted - taken
        last, since_ms = record, max(since_ms, record.end_ms)
    yield _at_last_rate(log, node, last, Span(since_ms, until_ms))


def _there_since_ms(log: Snapshot, node: str, records: list[Record]) -> int:
    """For a node with no earlier record. One that is put up late owes nothing for the wait."""
    if node not in log.contacts_ms:
        return log.settings.listed_ms(node)
    (booted_ms,) = log.db.execute(
        "SELECT min(sent_ms) FROM events WHERE node = ? AND kind = 'boot'", (node,)
    ).fetchone()
    first_ms = log.contacts_ms[node]
    if records:
        first_ms = records[0].end_ms if records[0].flags & flags.PARTIAL else records[0].start_ms
    return min(first_ms, booted_ms + log.epoch_s * 1000) if booted_ms else first_ms


def _least_rate(log: Snapshot, node: str, time_ms: int) -> float:
    least = log.settings.at(node, time_ms).get("min_rate", 0.0)
    most = log.settings.of_node(node, time_ms).get("max_rate")
    return least if most is None else min(least, most)


def _at_last_rate(log: Snapshot, node: str, last: Record | None, span: Span) -> tuple[Span, float]:
    rate = max(last.rate or 0 if last else 0, _least_rate(log, node, span.since_ms))
    return span, rate * span.ms / 1000


def _spread(counts: list[float], edges_ms: Sequence[int], span: Span, readings: float) -> None:
    if readings <= 0:
        return
    for step in range(max(0, bisect_right(edges_ms, span.since_ms) - 1), len(counts)):
        if edges_ms[step] >= span.until_ms:
            break
        counts[step] += readings * span.within(Span(*edges_ms[step : step + 2])).ms / span.ms


def _add_newest(log: Snapshot, edges_ms: Sequence[int], due: Counts) -> None:
    """Since a node's last record, just what has come is due."""
    unrecorded_ms = {}
    for node in log.contacts_ms.keys() & due.keys():
        last = record_before(log, node, log.now_ms() + log.patience_ms)
        unrecorded_ms[node] = max(last.end_ms if last else 0, _awaited_since_ms(log, node))
    since_ms = max(edges_ms[0], min(unrecorded_ms.values(), default=edges_ms[-1]))
    for part, error_ms in dated_spans(log, Span(since_ms, edges_ms[-1])):
        for time_ms, node in log.db.execute(
            "SELECT time_ms - ?, node FROM readings WHERE time_ms >= ? AND time_ms < ?",
            (error_ms, *part),
        ):
            if time_ms >= unrecorded_ms.get(node, edges_ms[-1]):
                due[node][bisect_right(edges_ms, time_ms) - 1] += 1
