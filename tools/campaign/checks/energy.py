"""What truly left each battery, against the budget, the charge and the twin."""

import math
from collections import Counter
from itertools import groupby

from campaign.history import History
from campaign.means import Means
from campaign.recovery import RETURN_MS, Recovery
from campaign.verdict import Verdict
from sunrelay.network.board_config import own_strides

_MARGIN = 1.1  # of the budget
_MARGIN_J = 0.5
_EMPTY = 0.02  # half the charge at which a node must have gone into hibernation
_TIMES_THE_TWIN = 2
_DAY_S = 86400


def _largest_families(run: History) -> tuple[Counter[str], Counter[str]]:
    """The most children that each node ever had, and the most descendants."""
    children: Counter[str] = Counter()
    descendants: Counter[str] = Counter()
    paths = None
    for moment in run.moments:
        if moment.paths != paths:
            paths = moment.paths
            children |= Counter(path[1] for path in paths.values() if path[1:])
            descendants |= Counter(hop for path in paths.values() for hop in path[1:])
    return children, descendants


def budget(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """A budget under what it costs to stay in the tree is read as that upkeep."""
    means, network = Means(run), run.network
    children, descendants = _largest_families(run)
    own = own_strides(network)  # which their relays must keep too
    for name, witness in run.witnesses.items():
        strides = [stride for one, stride in own.items() if name in run.hops[one]]
        upkeep_j = means.upkeep_j(name, children[name], descendants[name], min(strides, default=0))
        asked = (network.nodes[name].max_rate or math.inf) * (1 + descendants[name])
        flow = 0.0
        for record in witness.records:
            # The last period's readings are sent in the next epoch, and a reading is taken whole.
            late_j = flow * run.longest_visit_ms() / 1000 * means.reading_j(name)
            # A search listens outside the schedule, so it is no part of the upkeep.
            limit_j = max(record.budget_j, upkeep_j + late_j) + record.search_j
            limit_j *= max(1, record.seconds / network.epoch_s) * _MARGIN
            limit_j += _MARGIN_J + means.reading_j(name)
            if verdict.exceeds("budget", record.used_j, limit_j):
                text = f"{name} spent {record.used_j:.2f} J of {limit_j:.2f} in entry {record.seq}"
                verdict.fail("budget", text)
            flow = min(record.capacity, asked)


def battery(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """Whatever budgets a node gives itself, it must stop before its battery is empty.

    Deep sleep draws too, so days without sun may empty it after that, through nobody's fault.
    """
    for name, lowest_j in run.lowest_running_j.items():
        if verdict.exceeds("battery", _EMPTY * run.network.nodes[name].storage_j, lowest_j):
            verdict.fail("battery", f"{name} was still running on {lowest_j:.0f} J")


def returns(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """However a node came to stop, it runs again once the sun has refilled its battery."""
    for name in run.witnesses:
        spells = groupby(name in moment.idle for moment in run.moments)
        periods = max((len(list(spell)) for idle, spell in spells if idle), default=0)
        if verdict.exceeds("returns", idle_ms := periods * run.world.period_ms, RETURN_MS):
            verdict.fail("returns", f"{name} stayed off for {idle_ms / 60_000:.0f} min, charged")


def cheap(run: History, twin: History, recovery: Recovery, verdict: Verdict) -> None:
    """Through a day or more without the gateway, no node spends twice what it does with it."""
    faults = run.scenario.faults
    if len(faults) != 1 or faults[0].kind != "gateway_outage" or faults[0].for_s < _DAY_S:
        return
    began_ms = run.world.start_ms + 1000 * faults[0].at_s
    epochs = range(run.epoch_at(began_ms) + 1, run.epoch_at(run.calm_ms))
    both = run.batteries(), twin.batteries()
    for name in run.witnesses:
        ours, twins = (sum(one[name, at].consumed_j for at in epochs) for one in both)
        if verdict.exceeds("cheap", ours, _TIMES_THE_TWIN * twins):
            verdict.fail(
                "cheap", f"{name} spent {ours:.0f} J in the outage, and {twins:.0f} without"
            )


def spent(run: History, twin: History, recovery: Recovery, verdict: Verdict) -> None:
    """A healed network costs about what its twin does, beyond the readings that it carries."""
    means = Means(run)
    totals = []
    for history in (run, twin):
        batteries = history.batteries()
        totals.append(
            sum(
                batteries[name, at].consumed_j
                for name in run.witnesses
                for at in recovery.calm_for_all
            )
        )
    since_ms = run.start_of(recovery.calm_for_all.start)
    carried_j = sum(
        means.reading_j(hop) * sum(run.taken[name, at] for at in recovery.calm_for_all)
        for name, path in run.moments[run.index_at(since_ms)].paths.items()
        for hop in path
        if hop in run.witnesses
    )
    if verdict.exceeds("spent", totals[0] - carried_j, _TIMES_THE_TWIN * totals[1]):
        verdict.fail("spent", f"healed, it spent {totals[0]:.0f} J; its twin {totals[1]:.0f} J")
