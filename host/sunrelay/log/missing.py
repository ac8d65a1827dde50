"""The readings that a log lacks, counted by node and by cause."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from sunrelay.log import upgrade
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.mqtt.messages import topic_for

QUEUE_FULL = "dropped by the broker while the logger was away"
SESSION_LOST = "missed while the logger had no session on the broker"
REFUSED = "refused by the broker"
RESTART = "lost in a restart of the node"
UNKNOWN = "of unknown cause"

# For the two clocks' difference, and for a full queue to drain once the logger is back.
_MARGIN_MS = 60_000

# Readings from before the log's first are not missing. So a gap at the start of a boot counts only
# if the boot came later, as its event or the readings of an earlier boot show.
_SKIPPED = """
SELECT node, last - first + 1, time_ms, after_ms, before_ms, cause, 0 FROM reading_gaps AS gap
WHERE after_ms IS NOT NULL
    OR EXISTS (
        SELECT 1 FROM boots WHERE node = gap.node AND boot != gap.boot AND sent_ms < gap.before_ms
    )
    OR EXISTS (
        SELECT 1 FROM events WHERE node = gap.node AND boot = gap.boot AND kind = 'boot'
        AND time_ms BETWEEN (SELECT min(time_ms) FROM readings) AND gap.time_ms
    )
"""
# No later number shows what is missing from the end of a boot, but its epoch records do. While
# the boot lasts, those readings may be on their way.
_CUT_SHORT = """
SELECT node, taken - next_seq, recorded_ms - 1, sent_ms, recorded_ms, NULL, 1 FROM boots AS ended
WHERE taken > next_seq
    AND boot != (
        SELECT boot FROM nodes CROSS JOIN epochs ON epoch = last_epoch
        AND epochs.node = nodes.node AND seq = last_seq WHERE nodes.node = ended.node
    )
    AND (next_seq OR EXISTS (
        SELECT 1 FROM boots WHERE node = ended.node AND sent_ms < ended.recorded_ms
    ))
"""


@dataclass
class Missing:
    gaps: int = 0
    by_cause: Counter[str] = field(default_factory=Counter)
    last_ms: int = 0  # when the latest gap ended

    @property
    def readings(self) -> int:
        return self.by_cause.total()


def missing_readings(log: Snapshot, span: Span) -> dict[str, Missing]:
    """Of the gaps that ended in the span. A node that has none is left out."""
    upgrade.overlay_tables(log.db)
    found: defaultdict[str, Missing] = defaultdict(Missing)
    rows = log.db.execute(f"{_SKIPPED} UNION ALL {_CUT_SHORT}").fetchall()
    for node, count, time_ms, after_ms, before_ms, reported, at_restart in rows:
        true_ms = log.dates.true_ms(time_ms) or time_ms
        if span.since_ms <= true_ms < span.until_ms:
            if reported is not None:
                cause = f"dropped by the node ({reported})"
            else:
                at_broker = _at_broker(log, node, after_ms or before_ms, before_ms)
                cause = at_broker or (RESTART if at_restart else UNKNOWN)
            missing = found[node]
            missing.gaps += 1
            missing.by_cause[cause] += count
            missing.last_ms = max(missing.last_ms, true_ms)
    return dict(found)


def causes_in_words(by_cause: Counter[str]) -> str:
    return ", ".join(f"{count:,} {cause}" for cause, count in by_cause.most_common())


def _at_broker(log: Snapshot, node: str, after_ms: int, before_ms: int) -> str | None:
    """What went wrong at the broker between the publishing of the readings around a gap."""
    if log.db.execute(
        "SELECT 1 FROM events WHERE time_ms BETWEEN ? AND ? AND kind = 'refused' AND text = ?",
        (after_ms, before_ms + _MARGIN_MS, topic_for(log.network or "", node, "reading")),
    ).fetchone():
        return REFUSED
    (resumed,) = log.db.execute(
        "SELECT min(resumed) FROM absences WHERE until_ms >= ? AND since_ms <= ?",
        (after_ms - _MARGIN_MS, before_ms + _MARGIN_MS),
    ).fetchone()
    if resumed is None:
        return None
    return QUEUE_FULL if resumed else SESSION_LOST
