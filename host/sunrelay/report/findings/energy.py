"""Batteries that ran low, nodes that saved energy, and rates that fell short."""

from collections.abc import Iterator

import numpy as np

from sunnode import flags
from sunrelay.log.wording import counted, duration, listed, percent
from sunrelay.report.findings.finding import Finding
from sunrelay.report.grid import share
from sunrelay.report.records import NOBODY
from sunrelay.report.summary import Summary

_ADD_ENERGY = "`sunrelay plan` gives the panel and the battery that it needs."
_OFTEN = 0.1  # of the time


def hibernations(summary: Summary) -> Iterator[Finding]:
    for name, (times, first_ms) in _hibernations(summary).items():
        day = summary.when(first_ms)
        when = f"on {day}" if times == 1 else f"{counted(times, 'time')}, first on {day}"
        text = f"{name} ran out of energy and shut down {when}."
        yield Finding("hibernation", text, _ADD_ENERGY, node=name, time_ms=first_ms, weight=times)


def low_batteries(summary: Summary) -> Iterator[Finding]:
    grid, shut_down = summary.grid, _hibernations(summary)
    for node in np.flatnonzero(grid.flagged_s["low_battery"]):
        name, charge = summary.nodes[node], grid.lowest_charge[:, node]
        if name not in shut_down and not np.isnan(charge).all():
            step, low_s = int(np.nanargmin(charge)), grid.flagged_s["low_battery"][node]
            text = (
                f"{name}'s battery fell to {percent(charge[step])} on {summary.when_step(step)} "
                f"by its own estimate, and was under its reserve for {duration(low_s * 1000)}."
            )
            time_ms = grid.timeline.time_ms(step)
            yield Finding("battery", text, _ADD_ENERGY, node=name, time_ms=time_ms, weight=low_s)


def savers(summary: Summary) -> Iterator[Finding]:
    """No alarm: they are doing as they should, and their readings arrive."""
    grid, slowed = summary.grid, _slowed_by(summary)
    for node in np.flatnonzero(grid.flagged_s["saving"]).tolist():
        name, saving_s = summary.nodes[node], grid.flagged_s["saving"][node]
        first = int(np.argmax(grid.flags[:, node] & flags.SAVING))
        heard = summary.now_ms - summary.heard_ms[node] <= summary.patience_ms[node]
        tense = "has been" if heard and grid.last_flags[node] & flags.SAVING else "was"
        text = (
            f"{name} {tense} saving energy for {duration(saving_s * 1000)}, first on "
            f"{summary.when_step(first)}, and so reporting only {summary.saving_pace}."
        )
        if behind := slowed.pop(node, None):
            text += f" That slowed {listed(behind)} too."
        time_ms = grid.timeline.time_ms(first)
        yield Finding("saving", text, _ADD_ENERGY, False, name, time_ms, saving_s)
    if others := slowed.get(NOBODY):
        text = f"A relay that was saving energy slowed {listed(others)}."
        yield Finding("slowed", text, alarm=False, node=others[0])


def _slowed_by(summary: Summary) -> dict[int, list[str]]:
    """The slowed nodes, under the nearest ancestor that was saving, or else under NOBODY."""
    grid, found = summary.grid, dict[int, list[str]]()
    for node in np.flatnonzero(grid.flagged_s["slowed"]).tolist():
        steps = np.flatnonzero(grid.flags[:, node] & flags.SLOWED)
        step, path = steps[len(steps) // 2], [node]
        saver = NOBODY
        while 0 <= (parent := int(grid.parent[step, path[-1]])) < len(summary.nodes):
            if parent in path:
                break
            if grid.flags[step, parent] & flags.SAVING:
                saver = parent
                break
            path.append(parent)
        found.setdefault(saver, []).append(summary.nodes[node])
    return found


def slow_rates(summary: Summary) -> Iterator[Finding]:
    grid = summary.grid
    cases = (
        (
            "below_min",
            "sampled below min_rate",
            "Lower min_rate, or give the bottleneck more energy.",
        ),
        (
            "fallback",
            "had no agreed rate, and used the safe one,",
            "Check the links on the way to the gateway.",
        ),
    )
    for flag, what, advice in cases:
        flagged_s = grid.too_slow_s if flag == "below_min" else grid.flagged_s[flag]
        shares = share(flagged_s, grid.recorded_s.sum(0))
        often = (shares >= _OFTEN) & (flagged_s >= 4 * summary.epoch_s) & ~summary.removed
        if names := [summary.nodes[node] for node in np.argsort(-shares) if often[node]]:
            text = f"{listed(names)} {what} {percent(shares[often].mean())} of the time."
            yield Finding(flag, text, advice, node=names[0])


def _hibernations(summary: Summary) -> dict[str, tuple[int, int]]:
    found: dict[str, tuple[int, int]] = {}
    for events in summary.event_kinds:
        if events.kind == "hibernate":
            times, first_ms = found.get(events.node, (0, events.first_ms))
            found[events.node] = (times + events.times, min(first_ms, events.first_ms))
    return found
