"""Logs a recorded run as a field logger would, diagnoses it, and judges the alarms."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

from campaign.alarms.judge import Alarm, is_true, names
from campaign.alarms.recording import Recording
from campaign.alarms.world import Silencing, World
from sunrelay.diagnosis.account import diagnose
from sunrelay.diagnosis.finding import Finding
from sunrelay.log.arrivals import Arrival
from sunrelay.log.snapshot import snapshot
from sunrelay.log.store import Store
from sunrelay.log.switches import ALARM

Diagnoser = Callable[[Path], Sequence[Finding]]


@dataclass
class Score:
    alarms: list[Alarm] = field(default_factory=list)
    false: list[Alarm] = field(default_factory=list)
    silencings: list[Silencing] = field(default_factory=list)
    missed: list[Silencing] = field(default_factory=list)


def findings_of(path: Path) -> list[Finding]:
    with snapshot(path) as log:
        return diagnose(log).findings


def scores(
    run: Recording, twin: Recording, times_ms: Sequence[float], diagnoser: Diagnoser = findings_of
) -> Iterator[Score]:
    """Of the log as it stood at each of these times, which ascend."""
    messages = list(reversed(run.messages))
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder, "log.sqlite")) as store:
        store.db.execute("PRAGMA synchronous = OFF")
        store.describe(run.scenario.network)
        for now_ms in times_ms:
            while messages and messages[-1].at_ms <= now_ms:
                at_ms, topic, payload = messages.pop()
                store.ingest(topic, payload, Arrival(int(run.origin_ms + at_ms), False))
            store.commit()
            with patch("time.time", return_value=(run.origin_ms + now_ms) / 1000):
                findings = diagnoser(store.path)
            yield _judged(World(run, now_ms), World(twin, twin.end_ms), findings)


def _judged(world: World, twin: World, findings: Sequence[Finding]) -> Score:
    score, origin_ms = Score(silencings=world.silencings(twin)), world.run.origin_ms
    for one in findings:
        # A line that sums up more of a kind names no time and no board of its own.
        # The owner's own alarms are no diagnosis, and the campaign's check `alarms` judges them.
        if one.alarm and one.kind != ALARM and not one.text.startswith("The same goes for"):
            since_ms = one.time_ms - origin_ms if one.time_ms else 0
            until_ms = one.until_ms - origin_ms if one.until_ms else world.end_ms
            alarm = Alarm(one.kind, one.node, since_ms, until_ms, one.cut_off, one.text)
            if not is_true(world, alarm, score.alarms):
                score.false.append(alarm)
            score.alarms.append(alarm)
    for silencing in score.silencings:
        if not any(names(alarm, silencing) for alarm in score.alarms):
            score.missed.append(silencing)
    return score
