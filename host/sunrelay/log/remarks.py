"""What `status` says beneath its table: counts, causes and cures that no cell has room for."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sunrelay.log import troubles
from sunrelay.log.missing import causes_in_words
from sunrelay.log.snapshot import ALL_TIME, Snapshot
from sunrelay.log.status import NodeStatus
from sunrelay.log.updates import FAILURE_CURE, Failure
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
    current = [status for status in statuses if not status.removed]
    yield from _on_stores(current)
    yield from _on_updates(current)
    if saving := [status.node for status in current if "saving energy" in status.warnings]:
        yield (
            f"Saving energy, and so reporting only {troubles.saving_pace(log.paces)}: "
            f"{listed(saving, 8)}."
        )
    for refusal in troubles.refusals(log, ALL_TIME):
        last = troubles.minute(refusal.last_ms)
        yield f"{refusal.text} The last was at {last}. {troubles.REFUSAL_CURE}"
    for wrong in troubles.wrong_dates(log):
        yield f"{wrong.text} {wrong.advice}"
    if removed := [status.node for status in statuses if status.removed]:
        yield f"Not in the network file, but kept in the log: {listed(removed, 8)}."


def _on_stores(statuses: Sequence[NodeStatus]) -> Iterator[str]:
    for status in statuses:
        if status.thinned_readings:
            thinning = troubles.thinning(status.thinned_readings, status.thinned_to or "")
            yield f"{status.node} {thinning} {troubles.THINNING_CURE}"
        if status.waiting_readings:
            backlog = troubles.backlog(status.waiting_readings)
            yield f"{status.node} {backlog} {troubles.BACKLOG_ADVICE}"


def _on_updates(statuses: Sequence[NodeStatus]) -> Iterator[str]:
    for status in statuses:
        if status.failed_update:
            yield f"{status.node} {Failure(**status.failed_update).text} {FAILURE_CURE}"
    if differing := [status.node for status in statuses if status.settings_current is False]:
        yield (
            f"Settings differ from the network file on {listed(differing, 8)}. Run `sunrelay "
            "update`, or give --network if the file has changed since the logger started."
        )
