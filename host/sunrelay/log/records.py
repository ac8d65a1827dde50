"""Finds epoch records by their true time, in plain Python, without reading those that are usual.

Records from a spell of wrong dates are given the dates that they should have had.
"""

from collections.abc import Iterator
from heapq import merge
from typing import NamedTuple

from sunrelay.log.snapshot import Snapshot, Span

IN_SOURCE = "epoch >= :first AND epoch < :end AND epoch_s = :epoch_s"


class Source(NamedTuple):
    """A range of the table. Its fields are the parameters of IN_SOURCE."""

    epoch_s: int
    first: int
    end: int
    error_ms: int  # of its dates


class Record(NamedTuple):
    start_ms: int
    end_ms: int
    sent_ms: int  # 0 if it never passed a gateway
    boot: int
    seq: int
    parent: str | None
    flags: int
    rate: float | None
    taken: int | None
    charge: float | None
    tries: float  # to send a frame to its parent
    retries: int


# At least half of a relay's first tries are answers to its children.
TRIES = "ifnull(max(frames - retries, 0) / (1.0 + (ifnull(forwarded, 0) > 0)) + retries, 0)"

_OF_NODE = f"""
WITH RECURSIVE wanted (number) AS (
    VALUES (:first) UNION ALL SELECT number + 1 FROM wanted WHERE number + 1 < :end
)
SELECT start_ms - :error_ms, start_ms - :error_ms + epoch_s * 1000, ifnull(sent_ms, 0), boot, seq,
    parent, flags, rate, taken, charge, {TRIES}, ifnull(retries, 0)
FROM wanted CROSS JOIN epochs ON epoch = number AND node = :node AND epoch_s = :epoch_s
"""


def dated_spans(log: Snapshot, span: Span) -> Iterator[tuple[Span, int]]:
    """The dates under which the log has what truly lies in the span, each with its error."""
    dates = log.dates
    parts = [(*dates.held, 0)] if dates.held else []
    parts += [(spell.since_ms, spell.until_ms, dates.error_ms(spell)) for spell in dates.spells]
    for since_ms, until_ms, error_ms in parts:
        part = Span(
            max(since_ms, span.since_ms + error_ms), min(until_ms, span.until_ms + error_ms)
        )
        if part.since_ms < part.until_ms:
            yield part, error_ms


def sources(log: Snapshot, span: Span) -> Iterator[Source]:
    """Of the records that start in the span."""
    for part, error_ms in dated_spans(log, span):
        for epoch_s in log.epoch_lengths_s:
            first, end = part.epochs(epoch_s)
            if first < end:
                yield Source(epoch_s, first, end, error_ms)


def records_of(log: Snapshot, node: str, span: Span) -> list[Record]:
    """Those that start in the span, oldest first."""
    found = [
        Record._make(row)
        for source in sources(log, span)
        for row in log.db.execute(_OF_NODE, source._asdict() | {"node": node})
    ]
    if log.dates.spells:
        found = [one._replace(sent_ms=log.dates.true_ms(one.sent_ms) or 0) for one in found]
    return sorted(found, key=lambda record: (record.start_ms, record.seq))


def record_before(log: Snapshot, node: str, time_ms: int) -> Record | None:
    """The last that starts before then."""
    until_ms = min(time_ms, log.contacts_ms.get(node, 0) + log.patience_ms)
    reach_ms = log.patience_ms
    while until_ms > log.span.since_ms:
        if found := records_of(log, node, Span(until_ms - reach_ms, until_ms)):
            return found[-1]
        until_ms, reach_ms = until_ms - reach_ms, 4 * reach_ms
    return None


def runs_without(log: Snapshot, span: Span, condition: str) -> Iterator[tuple[str, Span]]:
    """Each stretch of the span in which a node has no record that meets the SQL condition."""

    def epochs(source: Source) -> Iterator[tuple[int, int, str]]:
        # No name holds a slash, since each is a level of a topic.
        return log.db.execute(
            "SELECT start_ms - :error_ms, start_ms - :error_ms + epoch_s * 1000, "
            f"group_concat(node, '/') FROM epochs WHERE {IN_SOURCE} AND {condition} GROUP BY epoch",
            source._asdict(),
        )

    covered_ms = dict.fromkeys(log.nodes, span.since_ms)
    present: list[str] = []
    names_before, end_before_ms = "", span.since_ms
    closing = (span.until_ms, span.until_ms, "/".join([*log.nodes, ""]))
    for start_ms, end_ms, names in merge(*map(epochs, sources(log, span)), [closing]):
        if names != names_before or start_ms > end_before_ms:
            for node in present:
                covered_ms[node] = max(covered_ms[node], end_before_ms)
            present = [node for node in names.split("/") if node in covered_ms]
            for node in present:
                if covered_ms[node] < start_ms:
                    yield node, Span(covered_ms[node], start_ms)
        names_before, end_before_ms = names, end_ms
