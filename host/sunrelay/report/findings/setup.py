"""Boards, a clock or a broker that are not set up as they should be."""

from collections.abc import Iterator

from sunrelay.log.troubles import REFUSAL_CURE, mismatch_of
from sunrelay.report.findings.finding import Finding
from sunrelay.report.summary import Summary

_MOST_TOLD = 3


def mismatches(summary: Summary) -> Iterator[Finding]:
    for name, kind in summary.mismatches.items():
        mismatch = mismatch_of(kind)
        yield Finding(f"mismatch {kind}", f"{name} {mismatch.fault}.", mismatch.cure, node=name)


def wrong_dates(summary: Summary) -> Iterator[Finding]:
    for wrong in sorted(summary.wrong_dates, key=lambda wrong: wrong.true)[-_MOST_TOLD:]:
        since_ms = wrong.true.since_ms
        yield Finding("dates", wrong.text, wrong.advice, time_ms=since_ms, weight=since_ms)


def refusals(summary: Summary) -> Iterator[Finding]:
    for refusal in summary.refusals[:_MOST_TOLD]:
        yield Finding("refused", refusal.text, REFUSAL_CURE, time_ms=refusal.last_ms)
    if others := sum(refusal.times for refusal in summary.refusals[_MOST_TOLD:]):
        yield Finding("refused", f"It refused {others:,} more on other topics; see the events.")
