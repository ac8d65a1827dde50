"""Readings that did not arrive."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sunrelay.log import missing, troubles
from sunrelay.log.wording import counted, listed, percent
from sunrelay.report.findings.finding import Finding
from sunrelay.report.summary import Summary

_POOR_DELIVERY = 0.98
_FEW_READINGS = 10
_UNSETTLED_EPOCHS = 2  # the newest readings may still be on their way
_MOST_NAMED = 8

_CHECK_LOGGER = "Check that the broker and the logger were running."
_CURES = {
    missing.QUEUE_FULL: "Lengthen the broker's queue: `max_queued_messages` in Mosquitto.",
    missing.SESSION_LOST: "Let the broker keep its sessions: `persistence true` in Mosquitto.",
    missing.UNKNOWN: _CHECK_LOGGER,
}


def lost_readings(summary: Summary) -> Iterator[Finding]:
    """Counted in two ways: against those taken, and by the numbers that were skipped."""
    shortfall = list(_shortfall(summary))
    yield from shortfall
    lost = {name: one for name, one in _by_node(summary).items() if one.readings}
    if not lost:
        return
    counts = np.array([lost[name].readings if name in lost else 0 for name in summary.nodes])
    poor = _is_poor(summary, counts, counts + summary.readings.logged.sum(0))
    names = sorted(lost, key=lambda name: -lost[name].readings)
    parts = [f"{lost[name].readings:,} from {name}" for name in names]
    gaps = counted(sum(one.gaps for one in lost.values()), "gap")
    total = counted(counts.sum(), "reading")
    text = f"The log is missing {total} in {gaps}: {listed(parts, _MOST_NAMED)}."
    causes: Counter[str] = sum((one.by_cause for one in lost.values()), Counter())
    cures = [_CURES[cause] for cause, _ in causes.most_common() if cause in _CURES]
    advice = " ".join([f"{missing.causes_in_words(causes)}.", *cures])
    node = summary.nodes[int((counts * poor).argmax())] if poor.any() else names[0]
    alarm = bool(poor.any()) and not shortfall
    yield Finding("gaps", text, advice, alarm, node, lost[node].last_ms)


def stored_readings(summary: Summary) -> Iterator[Finding]:
    for name, one in _by_node(summary).items():
        if one.thinned:
            text = f"{name} {troubles.thinning(one.thinned, one.thinned_to)}"
            advice, time_ms = troubles.THINNING_CURE, one.thinned_ms
            yield Finding("thinned", text, advice, node=name, time_ms=time_ms, weight=one.thinned)
        if one.waiting:
            text = f"{name} {troubles.backlog(one.waiting)}"
            yield Finding("backlog", text, troubles.BACKLOG_ADVICE, False, name, weight=one.waiting)


def _by_node(summary: Summary) -> dict[str, missing.Missing]:
    return {name: summary.missing[name] for name in summary.nodes if name in summary.missing}


def _shortfall(summary: Summary) -> Iterator[Finding]:
    logged, taken = summary.delivery
    settled_ms = summary.span.until_ms - _UNSETTLED_EPOCHS * 1000 * summary.epoch_s
    settled = max(int(summary.readings.timeline.index(np.array(settled_ms))), 0)
    taken_by_node = taken[:settled].sum(0)
    short = taken_by_node - logged[:settled].sum(0)
    stored = {name: one.thinned + one.waiting for name, one in _by_node(summary).items()}
    short -= [stored.get(name, 0) for name in summary.nodes]
    is_poor = _is_poor(summary, short, taken_by_node)
    poor = [node for node in np.argsort(-short) if is_poor[node]]
    if not poor:
        return
    names = [summary.nodes[node] for node in poor]
    text = (
        f"{counted(short[poor].sum(), 'reading')} from {listed(names)} did not arrive, "
        f"{percent(short[poor].sum() / taken_by_node[poor].sum())} of those taken there."
    )
    known = (summary.missing[name].by_cause for name in names if name in summary.missing)
    causes: Counter[str] = sum(known, Counter())
    advice = f"No node reported dropping any. {_CHECK_LOGGER}"
    if causes:
        cause = causes.most_common(1)[0][0]
        advice = f"Most were {cause}. {_CURES.get(cause, '')}".strip()
    yield Finding("delivery", text, advice, node=names[0])


def _is_poor(summary: Summary, lost: np.ndarray, taken: np.ndarray) -> np.ndarray:
    return (lost > np.maximum(_FEW_READINGS, (1 - _POOR_DELIVERY) * taken)) & ~summary.removed
