"""Links that lose frames, and traffic that does not belong."""

from collections.abc import Iterator

import numpy as np

from sunnode import flags
from sunrelay.log.wording import counted, duration, percent
from sunrelay.report.findings.finding import Finding, worst_run
from sunrelay.report.grid import share
from sunrelay.report.records import NOBODY
from sunrelay.report.summary import Summary

_POOR = 0.3  # of the frames sent to a parent are repeats
_ENOUGH_RETRIES = 40  # beyond that share, so that a bad quarter of an hour is no alarm
_ENOUGH_EPOCHS = 4

_MEND_LINK = "Raise or move an antenna, clear the path between them, or add a relay."


def lost_gateway(summary: Summary) -> Iterator[Finding]:
    lost_s = summary.uplinks.gateway_lost_s
    if run := _lasting(summary, lost_s):
        name = summary.gateway or "the gateway"
        text = (
            f"No node could reach {name} for {duration(lost_s[run].sum() * 1000)} "
            f"from {summary.when_step(run.start, exact=True)}."
        )
        advice = "Check the gateway's power and its access point."
        yield Finding("gateway", text, advice, time_ms=summary.grid.timeline.time_ms(run.start))


def bad_links(summary: Summary) -> Iterator[Finding]:
    uplinks = summary.uplinks
    overall = share(uplinks.retries.sum(0), uplinks.tries.sum(0))
    if np.isnan(overall).all():
        return
    usual = float(np.nanquantile(overall, 0.5, method="lower"))
    if usual >= 0.2 and uplinks.retries.sum() >= _ENOUGH_RETRIES:
        text = f"Links are lossy throughout: a typical node repeats {percent(usual)} of its frames."
        advice = "Repeats cost energy. Look for interference, or try another channel."
        yield Finding("links", text, advice, alarm=usual >= 0.5, weight=np.inf)
    limit = max(_POOR, usual + (1 - usual) / 4)
    for node in range(len(summary.nodes)):
        # A node that leaves a bad link may settle on a poor one. The first is the cause.
        if found := [*_dropouts(summary, node), *_repeats(summary, node, limit)]:
            yield min(found, key=lambda finding: finding.time_ms or 0)


def _repeats(summary: Summary, node: int, limit: float) -> Iterator[Finding]:
    tries, retries = summary.uplinks.tries[:, node], summary.uplinks.retries[:, node]
    excess = retries - limit * tries
    run = worst_run(excess)
    if run and excess[run].sum() >= _ENOUGH_RETRIES:
        repeated = percent(retries[run].sum() / tries[run].sum())
        yield _link(
            summary, node, run, f"is poor: {repeated} of the frames sent on it were repeats"
        )


def _dropouts(summary: Summary, node: int) -> Iterator[Finding]:
    lost_s = summary.uplinks.lost_s[:, node]
    if run := _lasting(summary, lost_s):
        epochs = counted(lost_s[run].sum() / summary.epoch_s, "epoch")
        yield _link(summary, node, run, f"dropped out in {epochs}")


def _lasting(summary: Summary, lost_s: np.ndarray) -> slice | None:
    step_s = min(summary.grid.timeline.step_ms / 1000, 2 * _ENOUGH_EPOCHS * summary.epoch_s)
    run = worst_run(lost_s - 0.25 * step_s)
    return run if run and lost_s[run].sum() >= _ENOUGH_EPOCHS * summary.epoch_s else None


def _link(summary: Summary, node: int, run: slice, trouble: str) -> Finding:
    grid, name = summary.grid, summary.nodes[node]
    # A step shows the parent at its end, by when a node that lost its route may have another.
    lost = run.start and grid.flags[run.start, node] & flags.NO_ROUTE
    parents = grid.parent[run.start - bool(lost) :, node]
    first, last = parents[parents != NOBODY][[0, -1]].tolist()
    text = (
        f"{name}'s link to {summary.name_of(first) or 'the gateway'} {trouble}, "
        f"from {summary.when_step(run.start, exact=True)}."
    )
    moved = f"It now sends through {summary.name_of(last)}. " if last != first else ""
    weight = summary.uplinks.retries[run, node].sum()
    time_ms = grid.timeline.time_ms(run.start)
    return Finding("link", text, moved + _MEND_LINK, node=name, time_ms=time_ms, weight=weight)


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
