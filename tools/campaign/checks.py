"""Runs a scenario and checks it from the world's side. Each check yields what it finds wrong."""

import json
from collections import Counter
from collections.abc import Iterator

from campaign.scenario import EPOCH_S, EPOCHS, FAULTY_EPOCHS, Scenario
from campaign.witness import Witness
from sunnode.energy.costs import MICRO, Costs
from sunrelay.experiments.trial import Trial

MARGIN = 0.1  # of the budget
MARGIN_J = 0.5
LOOP_PERIODS = 10
MOST_HEALING_S = 3600

CHECKS = ("budget", "loop", "twice", "records", "accounted", "custody", "optimal")


class Audit:
    def __init__(self, scenario: Scenario, trial: Trial) -> None:
        self.scenario = scenario
        self.trial = trial
        self.witnesses = {name: Witness(node) for name, node in trial.world.nodes.items()}
        self.longest_loop = 0
        self.healed_epoch: int | None = None
        self._looping = 0
        self._family: dict[str, tuple[int, int]] = dict.fromkeys(self.witnesses, (0, 0))

    def watch(self) -> None:
        trial = self.trial
        world = trial.world
        calm_ms = world.start_ms + FAULTY_EPOCHS * world.epoch_ms
        world.run_until(world.start_ms - 1)
        for witness in self.witnesses.values():
            witness.start()
        while world.now < world.end_ms:
            trial.advance(world.period_ms / 1000)
            parents = trial.parents()
            paths = [trial.path(name, parents) for name in parents]
            self._looping = (self._looping + 1) * any(len(set(p)) < len(p) for p in paths)
            self.longest_loop = max(self.longest_loop, self._looping)
            children = Counter(parents.values())
            below = Counter(hop for path in paths for hop in path[1:])
            for name, most in self._family.items():
                self._family[name] = (max(most[0], children[name]), max(most[1], below[name]))
            in_time = calm_ms < world.now <= calm_ms + MOST_HEALING_S * 1000
            if self.healed_epoch is None and in_time and self._whole():
                self.healed_epoch = (
                    int(world.now - world.start_ms + world.ntp_error_ms) // world.epoch_ms
                )
        trial.finish()

    def _whole(self) -> bool:
        nodes = self.trial.world.nodes
        return self.trial.attached() == set(nodes)

    def budget(self) -> Iterator[str]:
        """A budget under what it costs to stay in the tree is read as that upkeep."""
        for name, witness in self.witnesses.items():
            costs = Costs(self.trial.world.nodes[name].config)
            flow = 0.0
            for record in witness.records:
                upkeep_j = costs.upkeep_j(*self._family[name], int(flow * MICRO))
                limit_j = max(record.budget_j, upkeep_j) * max(1, record.seconds / EPOCH_S)
                if record.used_j > limit_j * (1 + MARGIN) + MARGIN_J:
                    yield f"{name} spent {record.used_j:.2f} J of {limit_j:.2f} in {record.seq}"
                flow = record.capacity

    def loop(self) -> Iterator[str]:
        if self.longest_loop > LOOP_PERIODS:
            yield f"a loop lasted {self.longest_loop} wake periods"

    def _serials(self, name: str) -> list[int]:
        rows = self.trial.query("SELECT data FROM readings WHERE node = ?", name)
        return [round(json.loads(data)["battery_v"]) for (data,) in rows]

    def twice(self) -> Iterator[str]:
        for name in self.witnesses:
            serials = self._serials(name)
            if len(serials) > len(set(serials)):
                yield f"{len(serials) - len(set(serials))} readings of {name} are logged twice"
        for name, seq in self.trial.query(
            "SELECT node, seq FROM epochs GROUP BY node, boot, seq HAVING count(*) > 1"
        ):
            yield f"entry {seq} of {name} is logged twice"

    def records(self) -> Iterator[str]:
        logged = set(self.trial.query("SELECT node, boot, seq FROM epochs"))
        for name, witness in self.witnesses.items():
            if lost := [r.seq for r in witness.on_flash() if (name, r.boot, r.seq) not in logged]:
                yield f"entries {lost} of {name} reached flash but not the log"

    def _missing(self, name: str) -> tuple[list[tuple[int, int]], dict[int, int]]:
        """(life, seq) of each reading not logged, and each life's last one that was."""
        serials = set(self._serials(name))
        readings = self.witnesses[name].readings
        missing = [reading for serial, reading in enumerate(readings) if serial not in serials]
        return missing, dict(readings[serial] for serial in sorted(serials))

    def accounted(self) -> Iterator[str]:
        """By a loss event that names it, or by a restart that cut off the end of its boot."""
        for name, node in self.trial.world.nodes.items():
            events = self.trial.query(
                "SELECT kind, boot, first, count FROM events WHERE node = ?", name
            )
            told = {boot for kind, boot, *_ in events if kind == "boot"}
            missing, last_logged = self._missing(name)
            silent = 0
            for life, seq in missing:
                restarted = any(later[0] in told for later in node.boots[life + 1 :])
                silent += not (restarted and seq > last_logged.get(life, -1)) and not any(
                    kind == "loss" and boot == node.boots[life][0] and first <= seq < first + count
                    for kind, boot, first, count in events
                )
            if silent:
                yield f"{silent} readings of {name} are neither logged nor reported lost"

    def custody(self) -> Iterator[str]:
        """Whatever happened to its relays, a node that stayed up has lost nothing."""
        if not self.scenario.flooded:
            for name, node in self.trial.world.nodes.items():
                if lost := sum(life == len(node.boots) - 1 for life, _ in self._missing(name)[0]):
                    yield f"{name} lost {lost} readings without restarting"

    def optimal(self) -> Iterator[str]:
        if self.healed_epoch is None:
            yield f"the tree was not whole {MOST_HEALING_S} s after the last fault"
            return
        off = self.trial.suboptimal_epochs()
        counts = dict(self.trial.query("SELECT epoch, count(DISTINCT node) FROM epochs GROUP BY 1"))
        for epoch in range(self.healed_epoch + 2, EPOCHS):
            if epoch in off or counts.get(self.trial.run.first_epoch + epoch) != len(
                self.witnesses
            ):
                yield f"healed in epoch {self.healed_epoch}, not optimal in {epoch}"


def check(scenario: Scenario) -> dict[str, list[str]]:
    """What each check that failed has to say."""
    with Trial(
        scenario.network,
        EPOCHS,
        scenario.seed,
        scenario.loss,
        scenario.faults,
        scenario.start,
        scenario.hour,
    ) as trial:
        audit = Audit(scenario, trial)
        audit.watch()
        return {name: found for name in CHECKS if (found := list(getattr(audit, name)()))}
