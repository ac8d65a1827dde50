"""Takes a board through a light sleep and real boots, and gives what was seen of each.

onboard/witness.py is the board's side. boot_checks.py judges the result.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, NamedTuple

from sunnode.ports import ADC_CEILING
from sunrelay.deploy.session import Session, onboard_source

_PATIENCE_S = 400  # far more than the loader's watchdog has, which is the judge of a hang
_JOIN_MS = 30_000
_BRIEF_MS = 3000  # a node that has resumed may have no use for its radio yet


class Cause(IntEnum):
    """Of a boot, as `machine.reset_cause` gives it."""

    POWER = 1  # or a brownout
    RESET = 2  # or a panic
    WATCHDOG = 3
    DEEP_SLEEP = 4
    SOFT = 5


class Run(NamedTuple):
    """How long one boot's firmware may run, unless it goes to sleep by itself."""

    most_ms: int
    until: Literal["radio", "broker", ""] = ""  # it ends once that is on, or has been tried
    script: str = ""  # run before the loader, with the globals `witness` and `note`


class Level(NamedTuple):
    """Of an ADC's pin."""

    microvolts: int
    raw: int

    @property
    def is_full_scale(self) -> bool:
        return self.raw > ADC_CEILING


class Memory(NamedTuple):
    """In bytes, at the end of a run."""

    live: int
    free: int
    least_idf: int  # ESP-IDF's free memory, at the worst turn of the loop
    collection_us: int


@dataclass
class Boot:
    cause: Cause
    notes: dict[str, list[Any]] = field(default_factory=dict)  # the last of each name

    @property
    def memory(self) -> Memory | None:
        return Memory(*self.notes["memory"]) if "memory" in self.notes else None

    @property
    def broker_error(self) -> str | None:
        """Empty if it reached the broker, and None if it never got as far as trying."""
        return self.notes.get("broker", [None])[0]


@dataclass
class Proof:
    slept_ms: tuple[int, int] | None  # how long the light sleep took, and should have
    levels: dict[int, list[Level | None]]  # by pin: at first, after a light sleep, and at the end
    boots: list[Boot]  # in which the firmware was started
    last_cause: Cause | None  # of the boot that ended the proof; None if the host had to end it
    crash: str
    console: str  # all that the board printed, unless its port was off the bus

    @property
    def failed(self) -> Boot | None:
        """The boot that did not end in good order. There is none after it."""
        in_order = self.last_cause is Cause.DEEP_SLEEP and not self.crash
        return self.boots[-1] if self.boots and not in_order else None


def cold_boot_and_wake(config: dict[str, Any]) -> list[Run]:
    if "broker_host" in config:
        return [Run(_JOIN_MS, "broker"), Run(_BRIEF_MS, "broker")]
    return [Run(_BRIEF_MS, "radio"), Run(_BRIEF_MS, "radio")]


def prove(board: Session, runs: Sequence[Run], pins: Sequence[int] = ()) -> Proof:
    """The first run follows a reset, and the others a deep sleep. Scripts must be loaded anew."""
    _take_notes(board)
    board.write("doctor/witness.py", onboard_source("witness").encode())
    silence_s = max(run.most_ms for run in runs) / 1000 + _PATIENCE_S
    console = board.call_and_return(
        silence_s, "begin_proof", [list(run) for run in runs], list(pins)
    )
    notes, crash = _take_notes(board)

    before: dict[str, list[Any]] = {}
    boots: list[Boot] = []
    for name, *given in notes:
        if name == "boot":
            boots.append(Boot(Cause(given[0])))
        else:
            (boots[-1].notes if boots else before)[name] = given
    last_cause = boots.pop().cause if boots and "last" in boots[-1].notes else None
    readings = [before[name][-1] for name in ("awake", "slept") if name in before]
    readings.append(board.call("read_pins", list(pins)))
    levels = {
        pin: [Level(*level) if level else None for level in found]
        for pin, *found in zip(pins, *readings, strict=True)
    }
    slept_ms = (before["slept"][0], before["slept"][1]) if "slept" in before else None
    return Proof(slept_ms, levels, boots, last_cause, crash, console)


def _take_notes(board: Session) -> tuple[list[list[Any]], str]:
    board.load("files")
    board.load("proof")
    notes, crash = board.call("end_proof")
    return [json.loads(line) for line in notes.splitlines()], crash
