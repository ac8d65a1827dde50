"""Links that lose frames, readings that did not arrive, and traffic that does not belong."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sunrelay.log.wording import counted, listed, percent
from sunrelay.report.findings.finding import Finding, worst_run
from sunrelay.report.grid import share
from sunrelay.report.records import NOBODY
from sunrelay.report.summary import Summary

_BAD_RETRY_SHARE = 0.25
_ENOUGH_RETRIES = 60
_POOR_DELIVERY = 0.98


def bad_links(summary: Summary) -> Iterator[Finding]:
    grid = summary.grid
    frames, retries = grid.counts["frames"], grid.counts["retries"]
    overall = share(retries.sum(0), frames.sum(0))
    if np.isnan(overall).all():
        return
    usual = float(np.nanquantile(overall, 0.5, method="lower"))
    if usual >= _BAD_RETRY_SHARE and retries.sum() >= _ENOUGH_RETRIES:
        text = (
            f"Links are poor throughout: {percent(usual)} of a typical node's frames are repeats."
        )
        advice = "Repeats cost energy. Look for interference, or try another channel."
        yield Finding("links", text, advice, weight=np.inf)
    limit = max(_BAD_RETRY_SHARE, (1 + 2 * usual) / 3 if usual >= 0.15 else 0)
    for node, name in enumerate(summary.nodes):
        run = worst_run(retries[:, node] - limit * frames[:, node])
        if run is None or retries[run, node].sum() < _ENOUGH_RETRIES:
            continue
        if (grid.recorded_s[run, node].sum()) < 4 * summary.epoch_s:
            continue
        repeats = retries[run, node].sum()
        repeated = repeats / max(repeats, frames[run, node].sum())
        parents = grid.parent[run, node]
        known = parents != NOBODY
        worst = (
            np.bincount(parents[known], retries[run, node][known]).argmax()
            if known.any()
            else NOBODY
        )
        parent = summary.name_of(int(worst)) or "its parent"
        text = (
            f"{name}'s link to {parent} is poor: {percent(repeated)} "
            f"of its frames were repeats from {summary.when_step(run.start)}."
        )
        advice = "Raise or move an antenna, clear the path between them, or add a relay."
        time_ms = grid.timeline.time_ms(run.start)
        yield Finding("link", text, advice, node=name, time_ms=time_ms, weight=repeats)


def lost_readings(summary: Summary) -> Iterator[Finding]:
    logged, taken = summary.delivery
    # The newest readings may still be on their way.
    settled = summary.readings.timeline.index(
        np.array(summary.span.until_ms - 2000 * summary.epoch_s)
    )
    logged, taken = logged[: max(settled, 0)], taken[: max(settled, 0)]
    missing = (taken - logged).sum(0)
    poor = [
        n
        for n in np.argsort(-missing)
        if missing[n] > max(10, (1 - _POOR_DELIVERY) * taken[:, n].sum())
    ]
    if not poor:
        return
    causes: Counter[str] = Counter()
    for events in summary.event_kinds:
        if events.kind == "loss":
            causes[events.text] += events.readings
    advice = "No node reported dropping any, so check that the broker and the logger were running."
    if causes:
        cause, count = causes.most_common(1)[0]
        advice = (
            f"The nodes dropped {counted(count, 'reading')} with the cause \u201c{cause}\u201d."
        )
    names = [summary.nodes[node] for node in poor]
    text = (
        f"{counted(missing[poor].sum(), 'reading')} from {listed(names)} did not arrive, "
        f"{percent(missing[poor].sum() / taken[:, poor].sum())} of those taken there."
    )
    yield Finding("delivery", text, advice, node=names[0])


def strangers(summary: Summary) -> Iterator[Finding]:
    forged = summary.grid.counts["forged"].sum(0)
    if forged.any():
        name = summary.nodes[int(forged.argmax())]
        frames = counted(forged.sum(), "frame")
        text = f"Nodes ignored {frames} signed with another key, most at {name}."
        advice = "A board may have an old key, or another network may be on this channel."
        yield Finding("forged", text, advice, alarm=False, node=name)
    if summary.malformed:
        text = f"The logger skipped {counted(summary.malformed, 'malformed message')}."
        advice = "Its output says why. Something else may be publishing on this network's topics."
        yield Finding("malformed", text, advice, alarm=False)
