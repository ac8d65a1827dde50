"""One configuration on one board: a deploy, its boots, and the trial of an update."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path

from acceptance.trial import leave_update, runs_update
from sunrelay import cli
from sunrelay.deploy.boot_checks import adc_pins, boot_findings, what_ended
from sunrelay.deploy.proof import Proof, Run, cold_boot_and_wake, prove
from sunrelay.deploy.session import Session
from sunrelay.deploy.settings import deployed_config, find_node
from sunrelay.errors import InputError
from sunrelay.network.loader import load_network
from sunrelay.network.secrets import load_secrets

STEPS = ("deploy", "boot", "wake", "trial")
PEAKS = ("boot", "wake", "update", "trial")

_WEIGH = Path(__file__).with_name("weigh.py").read_text(encoding="utf-8")
_LATER = Path(__file__).with_name("later.py").read_text(encoding="utf-8")
_STAGING_MS = 600_000


@dataclass
class Outcome:
    """Sizes are in bytes."""

    passed: list[str] = field(default_factory=list)  # of STEPS
    failures: list[str] = field(default_factory=list)
    reached_broker: bool | None = None  # None if the board needs none
    heap: int | None = None
    running: int | None = None
    peaks: dict[str, int] = field(default_factory=dict)
    least_idf: int | None = None  # that was seen
    idf_floor: int | None = None  # the sum of each region's own least ever, so never above it

    def take_memory(self, proof: Proof) -> None:
        for memory in filter(None, (boot.memory for boot in proof.boots)):
            self.least_idf = min(memory.least_idf, self.least_idf or memory.least_idf)
            self.heap = self.heap or memory.live + memory.free
            self.running = self.running or memory.live

    def take_peaks(self, proof: Proof, names: tuple[str, ...]) -> None:
        for name, boot in zip(names, proof.boots, strict=False):
            if "peak" in boot.notes:
                self.peaks[name], floor = boot.notes["peak"]
                self.idf_floor = floor if self.idf_floor is None else min(floor, self.idf_floor)
            if boot is proof.failed:
                self.failures.append(f"{name}: {what_ended(proof, boot)[0]}")
        self.take_memory(proof)


def accept(port: str, path: Path, name: str, checkout: Path | None, has_broker: bool) -> Outcome:
    outcome = Outcome()
    try:
        compiled = _deploy(port, path, name, checkout)
        outcome.passed.append("deploy")
        with Session(port) as board:
            _try_out(board, path, name, compiled, has_broker, outcome)
    except InputError as error:
        outcome.failures.append(str(error))
    return outcome


def _deploy(port: str, path: Path, name: str, checkout: Path | None) -> bool:
    """By the command itself. Returns whether the board takes compiled files."""
    words = ["deploy", str(path), name, "--port", port, "--replace", "--json"]
    if checkout:
        paths = os.pathsep.join(str(checkout / part) for part in ("host", "device"))
        command, env = (
            [sys.executable, "-m", "sunrelay", *words],
            os.environ | {"PYTHONPATH": paths},
        )
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        code, result, said = done.returncode, done.stdout, done.stderr
    else:  # in this process, where the update can use what has been linked
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            code = cli.main(words)
        result, said = out.getvalue(), err.getvalue()
    if code:
        raise InputError(said.strip().rpartition("\n")[2])
    return json.loads(result)["compiled"]


def _try_out(
    board: Session, path: Path, name: str, compiled: bool, has_broker: bool, outcome: Outcome
) -> None:
    network = load_network(path)
    node = find_node(network, name)
    config = deployed_config(network, node, load_secrets(network))
    cold, wake = cold_boot_and_wake(config)
    proof = prove(board, [cold, wake], adc_pins(config))
    outcome.take_memory(proof)
    for found in boot_findings(proof):
        if found.result == "fail" or (found.result == "warn" and found.check in STEPS):
            outcome.failures.append(f"{found.check}: {found.detail}")
        elif found.check in STEPS:
            outcome.passed.append(found.check)
    if "broker_host" in config and proof.boots:
        error = proof.boots[0].broker_error
        outcome.reached_broker = error == ""
        if has_broker and error != "" and not outcome.failures:
            outcome.failures.append(f"broker: {error or 'it did not join the Wi-Fi'}")
    if outcome.failures:
        return

    weighed = cold._replace(script=_WEIGH), wake._replace(script=_WEIGH)
    outcome.take_peaks(prove(board, weighed), PEAKS[:2])
    if outcome.failures or "owner" not in config:
        return

    serial = leave_update(board, network, node, compiled)
    staging = Run(_STAGING_MS, script=_WEIGH + _LATER * ("broker_host" not in config))
    proof = prove(board, [staging, weighed[1], cold])
    outcome.take_peaks(proof, (*PEAKS[2:], "trial"))
    if not (outcome.failures or runs_update(board, serial)):
        outcome.failures.append("trial: the board did not begin it, or went back")
    if not outcome.failures:
        outcome.passed.append("trial")
