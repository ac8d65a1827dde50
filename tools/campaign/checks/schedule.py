"""Nodes are as prompt as was asked, slow down only for cause, and spare their flash."""

from campaign.history import History
from campaign.means import Means
from campaign.recovery import Recovery
from campaign.verdict import Verdict

_LATE_SHARE = 0.25  # a few epochs are judged, and one lost visit holds up a whole branch
_SPARE_READINGS = 3
_DEFAULT_VISITS = 2
_SPENT_SHARE = 0.7  # of a budget; the rest may be held back for the upkeep
_STORED_SHARE = 0.25  # of a node's epochs, on a weak link


def saving(run: History, recovery: Recovery, verdict: Verdict) -> None:
    means = Means(run)
    for name, witness in run.witnesses.items():
        for record in witness.records:
            if record.saving and not means.may_save(name, run.epoch_at(record.at_ms)):
                verdict.fail("saving", f"{name} stretched its schedule in entry {record.seq}")


def prompt(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """Without faults, and by the world's own clock."""
    if run.scenario.faults or not recovery.calm:
        return
    network = run.network
    most_ms = 1000 * (network.latency_s or _DEFAULT_VISITS * network.wake_s)
    delays_ms = [
        run.logbook.arrivals_ms[name, *key] - reading.at_ms
        for name, witness in run.witnesses.items()
        for key, reading in witness.readings.items()
        if name in recovery.nodes and (name, *key) in run.logbook.arrivals_ms
        if run.epoch_at(reading.at_ms) in recovery.calm
    ]
    late = sum(delay_ms > most_ms for delay_ms in delays_ms)
    if verdict.exceeds("prompt", late, _LATE_SHARE * len(delays_ms) + _SPARE_READINGS):
        verdict.fail("prompt", f"{late} of {len(delays_ms)} readings took over {most_ms} ms")


def wear(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """Without faults, readings do not go to flash, unless the budget keeps them from leaving."""
    if run.scenario.faults or not recovery.calm or run.network.interval_s > run.network.epoch_s:
        return
    for name in sorted(recovery.nodes):
        witness = run.witnesses[name]
        epochs = {run.epoch_at(at_ms) for at_ms in witness.stored_ms} & set(recovery.calm)
        epochs -= {
            run.epoch_at(record.at_ms) + near
            for record in witness.records
            for near in (-1, 0)
            if record.used_j > _SPENT_SHARE * record.budget_j
        }
        if verdict.exceeds("wear", len(epochs), _STORED_SHARE * len(recovery.calm) + 2):
            verdict.fail("wear", f"{name} put readings on flash in {len(epochs)} calm epochs")
