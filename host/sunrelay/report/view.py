"""Turns a summary into the JSON that the page draws. What is missing is null, never zero."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sunnode import flags
from sunrelay.diagnosis.account import diagnose
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.log.updates import report_in_words
from sunrelay.mqtt.messages import UPDATE
from sunrelay.report.findings import find
from sunrelay.report.grid import share
from sunrelay.report.layout import positions
from sunrelay.report.summary import MOST_CELLS, Summary, summarise

_SETTINGS = ("weather", "budget", "allocator", "loss", "seed", "engine")
_EVENT_CHARACTERS = 1000


def view(
    log: Snapshot, span: Span, label: str, *, page_share: float = 1, live: bool = False
) -> dict[str, Any]:
    """`page_share` is the part of the page's size that this log may take."""
    run = log.run or {}
    settings = {"link": log.description.get("link"), **{key: run.get(key) for key in _SETTINGS}}
    heading = {
        "label": label,
        "name": log.network or log.path.stem,
        "emulated": log.run is not None,
        "settings": {key: value for key, value in settings.items() if value is not None},
    }
    summary = summarise(log, span, int(MOST_CELLS * page_share), live)
    if summary is None:
        return heading | {
            "empty": True,
            "findings": [one.as_json() for one in diagnose(log, span).findings],
        }
    points, to_scale = positions(summary)
    return heading | {
        "empty": False,
        "epoch_s": summary.epoch_s,
        "offset_ms": summary.offset_ms,
        "since_ms": summary.span.since_ms,
        "until_ms": summary.span.until_ms,
        "timeline": asdict(summary.grid.timeline),
        "readings_timeline": asdict(summary.delivery_timeline),
        "flag_names": flags.NAMES,
        "findings": [one.as_json() for one in find(summary)],
        "totals": _totals(summary),
        "network": _network(summary),
        "nodes": _nodes(summary),
        "gateway": summary.gateway or "gateway",
        "points": points,
        "to_scale": to_scale,
        "events": [
            [time_ms, node, kind, _detail(kind, text), count]
            for time_ms, node, kind, text, count in summary.latest_events
        ],
        "event_count": sum(events.times for events in summary.event_kinds),
    }


def _detail(kind: str, text: str) -> str:
    return (report_in_words(text) if kind == UPDATE else text)[-_EVENT_CHARACTERS:]


def _short(values: np.ndarray | float, digits: int = 3) -> Any:
    if np.ndim(values) == 0:
        return _short(np.array([values]), digits)[0]
    return [
        float(f"{value:.{digits}g}") if abs(value) < np.inf else None
        for value in np.asarray(values, float).tolist()
    ]


def _lowest(values: np.ndarray, axis: int | None) -> np.ndarray:
    return np.fmin.reduce(values, axis)


def _totals(summary: Summary) -> dict[str, Any]:
    grid = summary.grid
    by_node = _lowest(grid.lowest_charge, 0)
    duty = grid.mean_over("duty", 0)
    return {
        "rate": _short(grid.mean_over("rate", None)),
        "lowest_charge": _short(_lowest(by_node, None), 4),
        "lowest_node": summary.nodes[int(np.nan_to_num(by_node, nan=np.inf).argmin())],
        "readings": summary.account.delivery.arrived(),
        "delivery": summary.account.delivery.share(),
        "duty": _short(grid.mean_over("duty", None)),
        "highest_duty": _short(np.fmax.reduce(duty)),
        "utility_name": summary.utilities.name,
        "utility": {name: _short(mean, 4) for name, mean in summary.utilities.means().items()},
        "brownouts": summary.world and summary.world["brownouts"],
    }


def _network(summary: Summary) -> dict[str, Any]:
    grid = summary.grid
    return {
        "rate": _short(grid.mean_over("rate", 1)),
        "lowest_charge": _short(_lowest(grid.lowest_charge, 1)),
        "duty": _short(grid.mean_over("duty", 1)),
        "highest_duty": _short(np.fmax.reduce(grid.mean("duty"), 1)),
        "delivery": _short(summary.delivered(1), 4),
        "utility": {name: _short(line, 4) for name, line in summary.utilities.lines().items()},
    }


def _nodes(summary: Summary) -> list[dict[str, Any]]:
    grid = summary.grid
    lines = {name: grid.mean(name) for name in ("harvest_w", "budget_w", "used_w", "rate", "duty")}
    lines |= {"charge": grid.lowest_charge, "delivery": share(*summary.delivery)}
    totals = {
        **{name: grid.mean_over(name, 0) for name in ("harvest_w", "used_w", "rate", "duty")},
        "charge": _lowest(grid.lowest_charge, 0),
        "delivery": summary.delivered(0),
        "repeats": np.array([summary.account.repeats.get(name, np.nan) for name in summary.nodes]),
    }
    missing = summary.account.missing
    return [
        {
            "name": name,
            "max_rate": summary.description.get("nodes", {}).get(name, {}).get("max_rate"),
            **{key: _short(line[:, node]) for key, line in lines.items()},
            "parent": grid.parent[:, node].tolist(),
            "bottleneck": grid.bottleneck[:, node].tolist(),
            "flags": np.where(grid.recorded_s[:, node] > 0, grid.flags[:, node], -1).tolist(),
            "totals": {key: _short(total[node], 4) for key, total in totals.items()},
            "missing": missing[name].readings if name in missing else 0,
            "sensors": [],
        }
        for node, name in enumerate(summary.nodes)
    ]
