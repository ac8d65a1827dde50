"""Panels that are shaded, dirty or broken."""

from collections.abc import Iterator

import numpy as np

from sunrelay.log.wording import percent
from sunrelay.report.findings.finding import Finding, worst_run
from sunrelay.report.grid import share
from sunrelay.report.summary import Summary
from sunrelay.report.timeline import DAY_MS

_DEAD = 0.1  # of the others' harvest
_SHADED = 0.35
_SHADED_RELAY = 0.55  # less will do, since every node behind it suffers
_DIM = 0.65
_FALLEN = 0.62  # of its own usual share, for a day or more
_SOME_DAYLIGHT_S = 2 * 3600
_A_DAYS_LIGHT_S = 8 * 3600

_CHECK_WIRING = "Look for a covered or broken panel, a loose lead or a failed charger."
_CHECK_SHADE = "Look for shade, dirt or a panel that has turned."


def weak_panels(summary: Summary) -> Iterator[Finding]:
    for node in range(len(summary.nodes)):
        if summary.sunlight.compared_s[:, node].sum() >= _SOME_DAYLIGHT_S:
            yield from filter(None, [_fall(summary, node) or _always_low(summary, node)])


def dim_panels(summary: Summary) -> Iterator[Finding]:
    """Mild shade is how many sites are, so it is a note and not an alarm."""
    alarmed = {finding.node for finding in weak_panels(summary)}
    for node, name in enumerate(summary.nodes):
        ratio = sun_share(summary, node)
        enough = summary.sunlight.compared_s[:, node].sum() >= _SOME_DAYLIGHT_S
        if enough and ratio < _DIM and name not in alarmed:
            text = f"{name} harvests {percent(ratio)} of what its neighbours do."
            yield Finding("dim", text, _CHECK_SHADE, alarm=False, node=name, weight=-ratio)


def sun_share(summary: Summary, node: int) -> float:
    """The node's harvest as a share of the others', or NaN."""
    sun = summary.sunlight
    return float(share(sun.own[:, node].sum(), sun.others[:, node].sum()))


def _fall(summary: Summary, node: int) -> Finding | None:
    sun = summary.sunlight
    own, others, compared_s = sun.own[:, node], sun.others[:, node], sun.compared_s[:, node]
    seen = np.flatnonzero(others)
    usual = min(1.0, float(np.quantile(own[seen] / others[seen], 0.9)))
    run = worst_run(0.7 * usual * others - own)
    if run is None:
        return None
    inside_s = compared_s[run].sum()
    outside = share(own.sum() - own[run].sum(), others.sum() - others[run].sum())
    if min(inside_s, compared_s.sum() - inside_s) < _SOME_DAYLIGHT_S or not outside > _DEAD:
        return None
    left = own[run].sum() / others[run].sum() / min(1.0, float(outside))
    lasts = compared_s[run.stop :].sum() < _SOME_DAYLIGHT_S
    # Within a day, a tree's shadow or a panel facing east gives a dip that is no fault.
    run_ms = (run.stop - run.start) * summary.grid.timeline.step_ms
    all_day = inside_s >= _A_DAYS_LIGHT_S or (run_ms > DAY_MS and inside_s >= 2 * _SOME_DAYLIGHT_S)
    if left > (_FALLEN if all_day else _SHADED if lasts else _DEAD):
        return None
    name, start, end = summary.nodes[node], *map(summary.when_step, (run.start, run.stop - 1))
    amount = "to almost nothing" if left < _DEAD else f"by {_fraction(1 - left)}"
    text = f"{name}'s harvest fell {amount} against its neighbours on {start}"
    if compared_s[: run.start].sum() < _SOME_DAYLIGHT_S:
        text = f"{name} harvested {percent(left)} of its later share of the sun until {end}"
    elif not lasts:
        text += ", and recovered " + ("that day" if start == end else f"after {end}")
    advice = _CHECK_WIRING if left < _DEAD else _CHECK_SHADE
    time_ms = summary.grid.timeline.time_ms(run.start)
    return Finding(
        "harvest", text + ".", advice, node=name, time_ms=time_ms, weight=lasts + 1 - left
    )


def _always_low(summary: Summary, node: int) -> Finding | None:
    name, ratio = summary.nodes[node], sun_share(summary, node)
    # Without the network file, a small panel cannot be told from a shaded one.
    rated = name in summary.description.get("nodes", {})
    relays = 2 * (summary.grid.parent == node).any(1).sum() > summary.grid.recorded_s.any(1).sum()
    if not ratio < (_DEAD if not rated else _SHADED_RELAY if relays else _SHADED):
        return None
    first = int(np.flatnonzero(summary.sunlight.others[:, node])[0])
    day = summary.when_step(first)
    since = "" if day == summary.when_step(0) else f" since {day}"
    if ratio < _DEAD / 4:
        text, advice = f"{name} has harvested almost nothing{since}.", _CHECK_WIRING
    else:
        text = f"{name} has harvested {percent(ratio)} of what its neighbours do{since}."
        advice = f"That allows for the size of its panel. {_CHECK_SHADE}" if rated else _CHECK_SHADE
    time_ms = summary.grid.timeline.time_ms(first)
    return Finding("harvest", text, advice, node=name, time_ms=time_ms, weight=2 - ratio)


def _fraction(lost: float) -> str:
    return "half" if 0.45 <= lost <= 0.55 else percent(round(lost * 20) / 20)
