"""How many readings were taken and delivered, against the solver, the world and the twin."""

from campaign.history import History
from campaign.means import Means
from campaign.recovery import Recovery
from campaign.verdict import Verdict

_OF_AFFORDED = 0.85
_OF_FALLBACK = 0.75
_OF_TWIN = 0.6
_SPARE_READINGS = 3  # a span cuts a slow rate anywhere


def optimal(run: History, recovery: Recovery, verdict: Verdict) -> None:
    off = run.suboptimal_epochs()
    counts = dict(run.query("SELECT epoch, count(DISTINCT node) FROM epochs GROUP BY 1"))
    # The nodes number their epochs by NTP, which a fault may have put out for good.
    shift = int(run.world.ntp_error_ms // run.world.epoch_ms)
    for epoch in recovery.calm[bool(run.world.ntp_error_ms) :]:
        recorded = counts.get(run.run.first_epoch + epoch + shift) == len(run.witnesses)
        if epoch + shift in off or not recorded:
            verdict.fail("optimal", f"rates are not the solver's in epoch {epoch}")


def afforded(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """A useless firmware is as useless in the twin, so this goes by the world alone."""
    means = Means(run)
    rates = [means.due(epoch) for epoch in recovery.calm]
    for name in run.witnesses:
        due = sum(one[name] for one in rates) * run.network.epoch_s
        got = sum(run.delivered[name, epoch] for epoch in recovery.calm)
        if verdict.exceeds("afforded", _OF_AFFORDED * due, got + _SPARE_READINGS):
            verdict.fail("afforded", f"{name} delivered {got} readings, and could afford {due:.0f}")


def taken(run: History, twin: History, recovery: Recovery, verdict: Verdict) -> None:
    """Through any fault, a node that is up and knows the time goes on at min_rate or more."""
    means, network = Means(run), run.network
    least = network.min_rate * network.epoch_s
    epochs = range(run.epoch_at(run.calm_ms) + 1)
    rates = [means.due(epoch) for epoch in epochs]
    for name, witness in run.witnesses.items():
        lives: dict[int, list[float]] = {}
        for reading in witness.readings.values():
            lives.setdefault(reading.life, []).append(reading.at_ms)
        due = got = 0.0
        for epoch in epochs:
            if rates[epoch][name] < 0.99 * network.min_rate:
                break  # its fallback rate is no more than it was last granted
            span = run.start_of(epoch), run.start_of(epoch + 1)
            moments = run.between(*span)
            life = moments[0].lives[name]
            steady = all(name in one.paths and one.lives[name] == life for one in moments)
            if steady and life in lives and lives[life][0] <= span[0]:
                due += min(least, twin.taken[name, epoch])
                got += min(least + 1, run.taken[name, epoch])
        # A clock that stands still takes no readings.
        due -= network.min_rate * sum(
            max(0, -fault.amount)
            for fault in run.scenario.faults
            if fault.kind == "clock_jump" and fault.nodes == (name,)
        )
        if verdict.exceeds("taken", _OF_FALLBACK * due, got + _SPARE_READINGS):
            verdict.fail("taken", f"{name} took {got:.0f} readings amid faults, not {due:.0f}")


def delivered(run: History, twin: History, recovery: Recovery, verdict: Verdict) -> None:
    """On the twin's tree, a healed network delivers about what the twin does."""
    if not recovery.calm:
        return
    span = run.start_of(recovery.calm.start - 1), run.start_of(recovery.calm.stop)
    trees = [moment.paths for history in (run, twin) for moment in history.between(*span)]
    if any(paths != trees[0] for paths in trees):
        return  # other relays have other capacities; `afforded` judges that tree
    got, twins = (
        sum(history.delivered[name, epoch] for name in run.witnesses for epoch in recovery.calm)
        for history in (run, twin)
    )
    if verdict.exceeds("delivered", _OF_TWIN * twins, got + _SPARE_READINGS * len(run.witnesses)):
        verdict.fail("delivered", f"healed, it delivered {got} readings; its twin {twins}")
