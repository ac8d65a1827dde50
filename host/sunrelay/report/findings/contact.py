"""Nodes that have fallen silent, and times from which the log has nothing."""

from collections.abc import Callable, Iterator

import numpy as np

from sunrelay.log.snapshot import SILENT_EPOCHS
from sunrelay.log.wording import counted, duration, listed
from sunrelay.report.findings.finding import Finding, worst_run
from sunrelay.report.layout import usual_parents
from sunrelay.report.records import NOBODY
from sunrelay.report.summary import Summary

_CHECK_NODE = "Check its battery and its wiring; `sunrelay doctor` tests a board over USB."
_CHECK_NETWORK = "Check the gateway, its Wi-Fi, the broker and the logger."


def silent_nodes(summary: Summary) -> Iterator[Finding]:
    heard_ms, patience_ms = summary.heard_ms, summary.patience_ms
    last_ms = min(int(heard_ms.max()), summary.now_ms)
    if last_ms and (summary.now_ms - heard_ms > patience_ms).all():
        text = f"Nothing has arrived from any node since {summary.when(last_ms, exact=True)}."
        yield Finding("network silent", text, _CHECK_NETWORK, time_ms=last_ms, weight=np.inf)
    silent = last_ms - np.maximum(heard_ms, summary.span.since_ms) > patience_ms
    silent &= ~summary.removed
    parents = _last_parents(summary)

    def cut_off(node: int, parent: int) -> bool:
        return bool(silent[parent] and heard_ms[node] >= heard_ms[parent] - patience_ms[node])

    for node, behind in _by_cause(np.flatnonzero(silent), parents, cut_off).items():
        name, since_ms = summary.nodes[node], int(heard_ms[node])
        text = f"{name} has never been heard"
        if since_ms:
            text = f"{name} has been silent since {summary.when(since_ms, exact=True)}"
        text += _with_those_behind(summary, behind)
        yield Finding(
            "silent", text, _CHECK_NODE, node=name, time_ms=since_ms or None, weight=len(behind)
        )


def removed_nodes(summary: Summary) -> Iterator[Finding]:
    if names := [summary.nodes[node] for node in np.flatnonzero(summary.removed)]:
        text = f"Not in the network file, and shown for their history: {listed(names, 8)}."
        yield Finding("removed", text, alarm=False)


def outages(summary: Summary) -> Iterator[Finding]:
    """Holes in the epoch records, which are filled even late if a node was running at all."""
    timeline, recorded_s = summary.grid.timeline, summary.grid.recorded_s
    least_s = SILENT_EPOCHS * summary.epoch_s
    best_s = recorded_s.max(1)
    # The records of a spell of wrong dates are not missing, but elsewhere.
    due_s = np.where(summary.misdated(timeline), 0, timeline.step_ms / 1000)
    if hole := _hole(due_s, best_s, least_s):
        text = f"The log has nothing from any node for {_extent(summary, *hole)}."
        yield Finding(
            "network outage",
            text,
            _CHECK_NETWORK,
            time_ms=timeline.time_ms(hole[0].start),
            weight=np.inf,
        )
    found = {node: _hole(best_s, own_s, least_s) for node, own_s in enumerate(recorded_s.T)}
    holes = {node: hole for node, hole in found.items() if hole and not summary.removed[node]}

    def cut_off(node: int, parent: int) -> bool:
        return (
            parent in holes
            and holes[parent][0].start <= holes[node][0].start < holes[parent][0].stop
        )

    for node, behind in _by_cause(np.array(list(holes)), usual_parents(summary), cut_off).items():
        name, (run, lost_s) = summary.nodes[node], holes[node]
        text = f"{name} left no records for {_extent(summary, run, lost_s)}"
        yield Finding(
            "outage",
            text + _with_those_behind(summary, behind),
            "It had no power, or they have yet to arrive. Its events show whether it restarted.",
            node=name,
            time_ms=timeline.time_ms(run.start),
            weight=lost_s * (1 + len(behind)),
        )


def _hole(due_s: np.ndarray, recorded_s: np.ndarray, least_s: float) -> tuple[slice, float] | None:
    """The worst run of missing records between the first record and the last."""
    held = np.flatnonzero(recorded_s)
    missing_s = np.zeros(len(due_s))
    if len(held):
        inner = slice(held[0] + 1, held[-1])
        missing_s[inner] = np.maximum(due_s - recorded_s, 0)[inner]
    run = worst_run(np.where(missing_s > 0, missing_s, -due_s))
    return (run, missing_s[run].sum()) if run and missing_s[run].sum() >= least_s else None


def _extent(summary: Summary, run: slice, lost_s: float) -> str:
    return f"{duration(lost_s * 1000)} from {summary.when_step(run.start, exact=True)}"


def _last_parents(summary: Summary) -> list[int]:
    parents = usual_parents(summary)
    for node, history in enumerate(summary.grid.parent.T):
        if len(had := history[history != NOBODY]):
            parents[node] = int(had[-1])
    return parents


def _by_cause(
    nodes: np.ndarray, parents: list[int], cut_off: Callable[[int, int], bool]
) -> dict[int, list[int]]:
    """Groups the nodes under the one nearest the gateway that explains them."""
    groups: dict[int, list[int]] = {}
    for node in nodes.tolist():
        path = [node]
        while (parent := parents[path[-1]]) < len(parents) and cut_off(path[-1], parent):
            if parent in path:  # parents of different times can form a loop
                path.append(min(path[path.index(parent) :]))
                break
            path.append(parent)
        behind = groups.setdefault(path[-1], [])
        if path[-1] != node:
            behind.append(node)
    return groups


def _with_those_behind(summary: Summary, behind: list[int]) -> str:
    if not behind:
        return "."
    names = listed([summary.nodes[node] for node in behind])
    return f", which cut off {counted(len(behind), 'node')} behind it: {names}."
