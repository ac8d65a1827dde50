"""Faults that a board reports of itself."""

from collections.abc import Iterator

import numpy as np

from sunnode import flags
from sunrelay.log.wording import counted, duration
from sunrelay.report.findings.finding import Finding
from sunrelay.report.summary import EventKind, Summary

_DOCTOR = "`sunrelay doctor` tests the board's wiring."
_METERS = {
    "no_meter": (
        "could not measure its harvest",
        f"Its meter is missing, stuck, reversed or of another kind. {_DOCTOR}",
    ),
    "clipped": (
        "had more current from its panel than its meter can measure",
        "Its harvest is logged too low. `sunrelay check` names the shunt to fit for its panel_w.",
    ),
    "no_gauge": ("could not read its battery", _DOCTOR),
}
_OTHERS = {
    "sensor_error": ("could not read its sensor", "Its events give the error."),
    "flash_error": (
        "could not write to its flash",
        "Records may be lost. Flash and deploy it again.",
    ),
}
_QUOTED_CHARACTERS = 200


def meters(summary: Summary) -> Iterator[Finding]:
    return _flagged(summary, _METERS)


def other_flags(summary: Summary) -> Iterator[Finding]:
    yield from _flagged(summary, _OTHERS)
    if unset_s := summary.grid.flagged_s["clock_unset"].max():
        text = f"The gateway had no network time for {duration(unset_s * 1000)}."
        yield Finding("clock", text, "Times from then are its best guess. Check its NTP server.")


def crashes(summary: Summary) -> Iterator[Finding]:
    by_node: dict[str, list[EventKind]] = {}
    for events in summary.event_kinds:
        if events.kind == "crash" or (events.kind, events.text) == ("boot", "watchdog"):
            by_node.setdefault(events.node, []).append(events)
    for name, kinds in by_node.items():
        times, last = sum(events.times for events in kinds), max(kinds, key=lambda e: e.last_ms)
        when = "on" if times == 1 else f"{counted(times, 'time')}, last on"
        text = f"{name} crashed or hung {when} {summary.when(last.last_ms, exact=True)}."
        advice = "Its watchdog restarted it."
        if last.kind == "crash":
            last_line = (last.text.strip().splitlines() or [""])[-1]
            advice = f"It said: {last_line[:_QUOTED_CHARACTERS]}"
        yield Finding("crash", text, advice, node=name, time_ms=last.last_ms, weight=times)


def _flagged(summary: Summary, cases: dict[str, tuple[str, str]]) -> Iterator[Finding]:
    grid = summary.grid
    for flag, (what, advice) in cases.items():
        # One bad epoch is a glitch, such as a DHT22 has now and then.
        for node in np.flatnonzero(grid.flagged_s[flag] > summary.epoch_s):
            name, seconds = summary.nodes[node], grid.flagged_s[flag][node]
            first = int(np.argmax(grid.flags[:, node] >> flags.NAMES.index(flag) & 1))
            day = summary.when_step(first)
            text = f"{name} {what} for {duration(seconds * 1000)}, first on {day}."
            time_ms = grid.timeline.time_ms(first)
            yield Finding(flag, text, advice, node=name, time_ms=time_ms, weight=seconds)
