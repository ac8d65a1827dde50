"""Batteries that ran low, and rates that fell short."""

from collections.abc import Iterator

import numpy as np

from sunrelay.log.wording import counted, duration, listed, percent
from sunrelay.report.findings.finding import Finding
from sunrelay.report.grid import share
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
