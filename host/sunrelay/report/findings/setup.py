"""Boards, a clock or a broker that are not set up as they should be."""

from collections.abc import Iterator

from sunrelay.log.troubles import REFUSAL_CURE, mismatch_of
from sunrelay.log.updates import FAILURE_CURE
from sunrelay.report.findings.finding import Finding
from sunrelay.report.summary import Summary

_MOST_TOLD = 3


def mismatches(summary: Summary) -> Iterator[Finding]:
    for name, kind in summary.mismatches.items():
        mismatch = mismatch_of(kind)
        yield Finding(f"mismatch {kind}", f"{name} {mismatch.fault}.", mismatch.cure, node=name)


def failed_updates(summary: Summary) -> Iterator[Finding]:
    for name, failure in summary.failed_updates.items():
        text, time_ms = f"{name} {failure.text}", failure.time_ms
        yield Finding("update", text, FAILURE_CURE, node=name, time_ms=time_ms, weight=time_ms)


def wrong_dates(summary: Summary) -> Iterator[Finding]:
    for wrong in sorted(summary.wrong_dates, key=lambda wrong: wrong.true)[-_MOST_TOLD:]:
        since_ms = wrong.true.since_ms
        yield Finding("dates", wrong.text, wrong.advice, time_ms=since_ms, weight=since_ms)


def refusals(summary: Summary) -> Iterator[Finding]:
    for refusal in summary.refusals[:_MOST_TOLD]:
        yield Finding("refused", refusal.text, REFUSAL_CURE, time_ms=refusal.last_ms)
    if others := sum(refusal.times for refusal in summary.refusals[_MOST_TOLD:]):
        yield Finding("refused", f"It refused {others:,} more on other topics; see the events.")
