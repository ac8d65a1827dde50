"""Everything that a report knows about one log, gathered in one pass over it."""

import copy
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sunnode import flags
from sunrelay.log import troubles, updates
from sunrelay.log.missing import Missing, missing_readings
from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.report import records
from sunrelay.report.bottlenecks import Bottlenecks
from sunrelay.report.grid import Grid, share
from sunrelay.report.sensing import Sensing
from sunrelay.report.sensors import Thinned, thin_readings
from sunrelay.report.sunlight import Sunlight
from sunrelay.report.timeline import DAY_MS, Timeline, divide
from sunrelay.report.uplinks import Uplinks
from sunrelay.report.utility import Utilities

MOST_CELLS = 40_000  # steps times nodes in one page
_MOST_STEPS = 720
_FEWEST_STEPS = 24
_MOST_EVENTS = 500


class EventKind(NamedTuple):
    """All of one node's events of one kind and text."""

    node: str
    kind: str
    text: str
    times: int
    readings: int
    first_ms: int
    last_ms: int


@dataclass(frozen=True)
class Summary:
    name: str
    nodes: list[str]
    gateway: str | None
    description: dict[str, Any]
    run: dict[str, Any] | None
    epoch_s: int
    offset_ms: int  # of local time
    span: Span  # of what the log holds
    now_ms: int  # the end of the span, or the present on a live page
    heard_ms: np.ndarray  # each node's last contact, or 0
    patience_ms: np.ndarray  # how long after that each is silent
    saving_pace: str  # how often a node that saves energy reports, in words
    grid: Grid
    sunlight: Sunlight
    bottlenecks: Bottlenecks
    uplinks: Uplinks
    utilities: Utilities
    sensing: Sensing
    readings: Thinned
    event_kinds: list[EventKind]
    latest_events: list[tuple[int, str, str, str, int | None]]
    malformed: int
    removed: np.ndarray  # whether each node has left the network file, and fallen silent
    missing: dict[str, Missing]
    mismatches: dict[str, str]
    failed_updates: dict[str, updates.Failure]
    refusals: list[troubles.RefusedMessage]
    wrong_dates: list[troubles.WrongDates]
    world: dict[str, int] | None  # an emulated world's own totals, which no finding may use

    def name_of(self, index: int) -> str | None:
        if index == records.NOBODY:
            return None
        return self.nodes[index] if index < len(self.nodes) else self.gateway

    def when(self, time_ms: int, exact: bool = False) -> str:
        """Such as "3 May", or "3 May at 14:30"."""
        moment = datetime.fromtimestamp(0, UTC) + timedelta(
            milliseconds=int(time_ms) + self.offset_ms
        )
        year = f" {moment.year}" if self.span.until_ms - self.span.since_ms > 366 * DAY_MS else ""
        return f"{moment.day} {moment:%B}{year}" + (f" at {moment:%H:%M}" if exact else "")

    def when_step(self, step: int, exact: bool = False) -> str:
        """No more exact than the step is."""
        timeline = self.grid.timeline
        if exact and timeline.step_ms <= HOUR_MS:
            return self.when(timeline.time_ms(step), exact)
        middle_ms = timeline.time_ms(step) + min(timeline.step_ms, DAY_MS) // 2
        return self.when(min(max(middle_ms, self.span.since_ms), self.span.until_ms - 1))

    def misdated(self, timeline: Timeline) -> np.ndarray:
        """Which steps are within an epoch of a spell of wrong dates."""
        steps, margin_ms = np.zeros(timeline.steps, bool), self.epoch_s * 1000
        for since_ms, until_ms in (wrong.true for wrong in self.wrong_dates):
            first, last = timeline.index(np.array([since_ms - margin_ms, until_ms + margin_ms]))
            steps[max(first, 0) : max(last + 1, 0)] = True
        return steps

    @cached_property
    def delivery(self) -> tuple[np.ndarray, np.ndarray]:
        """Readings logged and taken, on the readings' timeline, wherever both are known."""
        timeline, logged = self.grid.timeline, self.readings.logged
        taken = np.zeros(logged.shape)
        if logged.any():  # a run at the detail of epochs makes none
            starts_ms = timeline.start_ms + np.arange(timeline.steps) * timeline.step_ms
            np.add.at(taken, self.readings.timeline.index(starts_ms), self.grid.counts["taken"])
        # At the edge of a spell, a record may have a true date while its readings have not.
        taken[self.misdated(self.readings.timeline)] = 0
        # A reading near the edge of a step may be counted on either side, so spare ones carry
        # over, but no further than the next step: they must not hide a later loss.
        spare = np.maximum(logged - taken, 0)
        nearby = np.zeros(logged.shape)
        nearby[1:] += spare[:-1]
        nearby[:-1] += spare[1:]
        # One may go further: a rate in step with the epochs has a reading under way at each edge.
        under_way = np.zeros(logged.shape[1])
        for step, surplus in enumerate(logged - taken):
            nearby[step] = np.maximum(nearby[step], under_way)
            under_way = np.clip(under_way + surplus, 0, 1)
        return np.minimum(logged + np.minimum(nearby, 2), taken), taken

    def delivered(self, axis: int | None) -> np.ndarray:
        logged, taken = self.delivery
        return share(logged.sum(axis), taken.sum(axis))


def summarise(
    log: Snapshot, span: Span, cells: int = MOST_CELLS, live: bool = False
) -> Summary | None:
    """None for a log with neither epoch records nor readings in the span."""
    asked, span = span, log.believed(span)
    held = _held_span(log, span)
    if held is None:
        return None
    wrong_dates = [
        wrong
        for wrong in troubles.wrong_dates(log)
        if wrong.true.until_ms > asked.since_ms and wrong.true.since_ms < asked.until_ms
    ]
    # The network ran on through a spell of wrong dates, even if the log ends in one.
    ends_ms = [held.until_ms, *(min(wrong.true.until_ms, asked.until_ms) for wrong in wrong_dates)]
    now_ms = max(*ends_ms, log.now_ms() if live else 0)
    removed = log.removed(now_ms)
    log = _without(log, {name for name in removed if _left_before(log, name, asked)})
    if not log.nodes:
        return None
    offset_ms = 1000 * round((log.run or {}).get("utc_offset_s", _host_offset_s(held.until_ms)))
    steps = min(max(cells // len(log.nodes), _FEWEST_STEPS), _MOST_STEPS)
    # On a live page the time runs on, so that records which are overdue show as a gap.
    end_ms = max(held.until_ms, now_ms - now_ms % (log.epoch_s * 1000) - log.epoch_s * 1000)
    timeline = divide(held.since_ms, end_ms, log.epoch_s * 1000, steps, offset_ms)
    grid = Grid(timeline, len(log.nodes), log.description.get("min_rate", 0.0))
    sunlight = Sunlight(timeline, _setting(log, "panel_w", 0.5), _setting(log, "storage_j", np.inf))
    bottlenecks = Bottlenecks(_setting(log, "forward_limit", np.inf), offset_ms)
    uplinks = Uplinks(timeline, len(log.nodes))
    utilities = Utilities(log, timeline)
    sensing = Sensing(len(log.nodes))
    for block in records.blocks(log, span):
        if block.present.size:
            grid.add(block)
            bottlenecks.add(block, dark=sunlight.add(block))
            uplinks.add(block)
            utilities.add(block)
            sensing.add(block)
    return Summary(
        name=log.network or log.path.stem,
        nodes=log.nodes,
        gateway=log.gateway,
        description=log.description,
        run=log.run,
        epoch_s=log.epoch_s,
        offset_ms=offset_ms,
        span=held,
        now_ms=now_ms,
        heard_ms=np.maximum(grid.last_ms, _heard_ms(log, asked)),
        patience_ms=_patience_ms(log, grid, asked),
        saving_pace=troubles.saving_pace(log.paces),
        grid=grid,
        sunlight=sunlight,
        bottlenecks=bottlenecks,
        uplinks=uplinks,
        utilities=utilities,
        sensing=sensing,
        readings=thin_readings(log, timeline, span, offset_ms),
        event_kinds=_event_kinds(log, span),
        latest_events=log.db.execute(
            "SELECT time_ms, node, kind, text, count FROM events WHERE time_ms >= ? "
            f"AND time_ms < ? ORDER BY time_ms DESC LIMIT {_MOST_EVENTS}",
            span,
        ).fetchall(),
        malformed=log.counts.get("malformed", 0),
        removed=np.array([name in removed for name in log.nodes]),
        missing=missing_readings(log, asked),
        mismatches=_mismatches(log, asked),
        failed_updates=_failed_updates(log, asked),
        refusals=troubles.refusals(log, span),
        wrong_dates=wrong_dates,
        world=_world(log, span),
    )


def _left_before(log: Snapshot, node: str, span: Span) -> bool:
    return log.contacts_ms.get(node, 0) < span.since_ms


def _without(log: Snapshot, nodes: set[str]) -> Snapshot:
    fewer = copy.copy(log)
    fewer.nodes = [name for name in log.nodes if name not in nodes]
    return fewer


def _mismatches(log: Snapshot, span: Span) -> dict[str, str]:
    """They are known only for the present, so a span that ends earlier has none."""
    if span.until_ms <= (log.last_heard_ms() or 0):
        return {}
    rows = log.db.execute("SELECT node, mismatch FROM nodes WHERE mismatch IS NOT NULL")
    return {name: kind for name, kind in rows if name in log.nodes}


def _failed_updates(log: Snapshot, span: Span) -> dict[str, updates.Failure]:
    """Those that no later update has mended."""
    failures = ((name, board.failure) for name, board in updates.boards(log).items())
    return {name: one for name, one in failures if one and one.time_ms < span.until_ms}


def _patience_ms(log: Snapshot, grid: Grid, span: Span) -> np.ndarray:
    if span.until_ms > (log.last_heard_ms() or 0):
        return np.array([log.paces.of(name).patience_ms for name in log.nodes])
    # Two more places: the gateway, and the last for NOBODY.
    stretched = np.append(grid.last_flags & (flags.SAVING | flags.SLOWED) > 0, [False, False])
    while (behind := stretched[grid.last_parent] & ~stretched[:-2]).any():
        stretched[:-2] |= behind
    return np.where(stretched[:-2], log.paces.patience_ms(True), log.paces.patience_ms(False))


def _held_span(log: Snapshot, span: Span) -> Span | None:
    times = list(records.recorded_span(log, span) or ())
    for order, length_ms in (("ASC", 0), ("DESC", 1)):
        times += log.db.execute(
            "SELECT time_ms + ? FROM readings WHERE time_ms >= ? AND time_ms < ? "
            f"ORDER BY time_ms {order} LIMIT 1",
            (length_ms, *span),
        ).fetchone() or ()  # fmt: skip
    return Span(min(times), max(times)) if times else None


def _host_offset_s(time_ms: int) -> int:
    return time.localtime(time_ms // 1000).tm_gmtoff


def _setting(log: Snapshot, key: str, default: float) -> np.ndarray:
    described = log.description.get("nodes", {})
    return np.array([described.get(name, {}).get(key, default) for name in log.nodes], float)


def _heard_ms(log: Snapshot, span: Span) -> np.ndarray:
    heard = {name: ms for name, ms in log.contacts_ms.items() if ms < span.until_ms}
    return np.array([heard.get(name, 0) for name in log.nodes], np.int64)


def _event_kinds(log: Snapshot, span: Span) -> list[EventKind]:
    rows = log.db.execute(
        "SELECT node, kind, text, count(*), total(count), min(time_ms), max(time_ms) FROM events "
        "WHERE time_ms >= ? AND time_ms < ? GROUP BY node, kind, text",
        span,
    )
    return [EventKind(*row) for row in rows]


def _world(log: Snapshot, span: Span) -> dict[str, int] | None:
    count, brownouts = log.db.execute(
        "SELECT count(*), total(brownouts) FROM truth WHERE epoch >= ? AND epoch < ?",
        span.epochs(log.epoch_s),
    ).fetchone()
    return {"brownouts": int(brownouts)} if count else None
