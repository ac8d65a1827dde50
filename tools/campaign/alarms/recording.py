"""Runs a scenario and its twin as the campaign does, and keeps all that a score needs of them."""

import gzip
import json
import pickle
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from campaign.history import History
from campaign.recovery import recover
from campaign.scenario import Scenario
from campaign.verdict import Verdict
from sunrelay.emulator.run import Truth


class Published(NamedTuple):
    at_ms: float
    topic: str
    payload: bytes


class State(NamedTuple):
    """The world at the end of a wake period."""

    at_ms: float
    paths: dict[str, list[str]]  # of each running node, towards the gateway
    attached: set[str]
    running: set[str]  # boards, the gateway among them
    charges: dict[str, float]


@dataclass
class Recording:
    """Times are milliseconds since the world began, which was at `origin_ms` in Unix time."""

    scenario: Scenario
    origin_ms: int
    start_ms: int  # the faults count from here
    messages: list[Published]
    states: list[State]
    truth: list[Truth]
    readings_ms: dict[str, dict[tuple[int, int], float]]  # by node, and by boot and number

    @property
    def end_ms(self) -> float:
        return self.states[-1].at_ms

    def published(self, node: str, until_ms: float) -> set[tuple[int, int]]:
        """The boot and the number of each of its readings that reached the broker."""
        bodies = (
            json.loads(payload)
            for at_ms, topic, payload in self.messages
            if at_ms <= until_ms and topic.endswith(f"/{node}/reading")
        )
        return {(body["boot"], one["seq"]) for body in bodies for one in body["readings"]}


class _Recorder(History):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._messages: list[Published] = []
        self._states: list[State] = []
        logbook: Any = self.logbook
        publish = logbook.publish

        def keep(topic: str, payload: bytes, retain: bool = False) -> None:
            self._messages.append(Published(self.world.gateway.called_at, topic, payload))
            publish(topic, payload, retain)

        logbook.publish = keep
        logbook.view = lambda: None

    def step(self) -> None:
        super().step()
        world, moment = self.world, self.moments[-1]
        running = {*moment.paths, *([world.gateway.name] if world.gateway.core else [])}
        charges = {
            name: board.plant.stored_j / board.spec.storage_j for name, board in world.nodes.items()
        }
        self._states.append(State(moment.at_ms, moment.paths, moment.attached, running, charges))

    def recording(self) -> Recording:
        return Recording(
            self.scenario,
            self.world.origin_ms,
            self.world.start_ms,
            self._messages,
            self._states,
            [Truth(*row) for row in self.query(f"SELECT {', '.join(Truth._fields)} FROM truth")],
            {
                name: {key: taken.at_ms for key, taken in witness.readings.items()}
                for name, witness in self.witnesses.items()
            },
        )


def record(scenario: Scenario) -> tuple[Recording, Recording]:
    """Of the run with the faults, and of its twin without."""
    with _Recorder(scenario) as run, _Recorder(replace(scenario, faults=())) as twin:
        recover(run, twin, Verdict())
        return run.recording(), twin.recording()


def kept(scenario: Scenario, folder: Path) -> tuple[Recording, Recording]:
    """As `record`, but each seed is emulated only once for that folder."""
    path = folder / f"{scenario.seed}.pickle.gz"
    if not path.exists():
        part = path.with_suffix(".part")
        part.write_bytes(gzip.compress(pickle.dumps(record(scenario)), 1))
        part.rename(path)
    return pickle.loads(gzip.decompress(path.read_bytes()))
