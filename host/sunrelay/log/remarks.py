"""What `status` says beneath its table: counts, causes and cures that no cell has room for."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sunrelay.log import troubles
from sunrelay.log.missing import causes_in_words
from sunrelay.log.snapshot import ALL_TIME, Snapshot
from sunrelay.log.status import NodeStatus
from sunrelay.log.wording import counted, listed


def remarks_on(log: Snapshot, statuses: Sequence[NodeStatus]) -> Iterator[str]:
    for status in statuses:
        if status.mismatch:
            mismatch = troubles.mismatch_of(status.mismatch)
            yield f"{status.node} {mismatch.fault}. {mismatch.cure}"
        if status.missing_readings and not status.removed:
            yield (
                f"{status.node} is missing {counted(status.missing_readings, 'reading')} in "
                f"{counted(status.reading_gaps, 'gap')}: "
                f"{causes_in_words(Counter(status.missing_by_cause))}."
            )
    for refusal in troubles.refusals(log, ALL_TIME):
        last = troubles.minute(refusal.last_ms)
        yield f"{refusal.text} The last was at {last}. {troubles.REFUSAL_CURE}"
    for wrong in troubles.wrong_dates(log):
        yield f"{wrong.text} {wrong.advice}"
    if removed := [status.node for status in statuses if status.removed]:
        yield f"Not in the network file, but kept in the log: {listed(removed, 8)}."
