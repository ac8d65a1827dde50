"""Each logged reading is one that was taken, with its own values, names, units and time."""

import math
from bisect import bisect_right
from collections import Counter
from itertools import accumulate, pairwise
from typing import NamedTuple

from campaign.history import History
from campaign.off_grid import heeding_s, noticing_s
from campaign.recovery import Recovery
from campaign.schedule import over_s
from campaign.verdict import Verdict
from campaign.witness import as_float32
from sunnode.timing import NO_BOUND_MS
from sunrelay.emulator.world.faults import Fault
from sunrelay.emulator.world.physics import CALIBRATION_COUNTS, CLOCK_ERROR, DAILY_SWING
from sunrelay.emulator.world.sensors import counts_pulses

_AFTER_MARK_MS = 5000
_STAMP_MS = 50  # between a reading's stamp and the call to its sensor
_SYNC_ERROR_MS = 500.0
_LATE_FRAME_MS = 5000  # at a lossy broker; a node cannot tell which leg of a trip was held up
# A learned clock is out by what the temperature has done since, and by each sleep's own error.
_LEARNED_DRIFT = 2 * DAILY_SWING + 2 / CALIBRATION_COUNTS
_UNLEARNED_DRIFT = CLOCK_ERROR + _LEARNED_DRIFT
_MISLED_DRIFT = CLOCK_ERROR + _UNLEARNED_DRIFT  # it took a jump for drift, and corrects for that
_UNLEARNING_VISITS = 4
_SPARE_VISITS = 2  # time comes down one hop a visit, and a visit can be lost


def values(run: History, recovery: Recovery, verdict: Verdict) -> None:
    for name, witness in run.witnesses.items():
        for row in run.logged[name]:
            true = witness.readings.get(row.key)
            if true is None:
                verdict.fail("values", f"{name} never took the reading {row.key}")
                continue
            # With a failing flash, a name has nowhere to wait for the readings that come after it.
            boards = (name, run.world.gateway.name)
            excused = "value_1" in row.units and any(map(run.has_flash_fault, boards))
            units = row.units if excused else true.units
            if row.units != units or row.values.keys() != units.keys():
                verdict.fail("names", f"{name} read {true.units}, logged as {row.units}")
            elif tuple(as_float32(row.values[key] or 0) for key in units) != true.values:
                verdict.fail("values", f"{name} read {true.values}, logged as {row.values}")


class _Clock(NamedTuple):
    set_ms: float  # when it last surely had NTP's time, by way of its whole path
    drift: float  # at most, since then


def _felt_s(run: History, fault: Fault) -> float:
    return over_s(fault) + noticing_s(run.network, fault)


def _clocks(run: History) -> list[dict[str, _Clock]]:
    """For each moment and node. A clock is learned by some visits with no boot and no jump."""
    clocks = dict.fromkeys(run.witnesses, _Clock(0.0, _UNLEARNED_DRIFT))
    found, period_ms, lives = [], run.world.period_ms, run.moments[0].lives
    visit_periods = run.longest_visit_ms() // period_ms
    heeding_periods = heeding_s(run.network) // run.network.wake_s
    jumps_ms = [
        (run.world.start_ms + 1000 * fault.at_s, run.world.start_ms + 1000 * _felt_s(run, fault))
        for fault in run.scenario.faults
        if fault.kind == "clock_jump"
    ]
    steady: Counter[str] = Counter()  # periods for which it has been attached
    taught: Counter[str] = Counter()  # and of those, how many were undisturbed
    for moment in run.moments:
        if not moment.gateway_has_ntp:  # it may have the time from any node, and hand that on
            sets_ms, drifts = zip(*clocks.values(), strict=True)
            clocks = dict.fromkeys(clocks, _Clock(min(sets_ms), max(drifts)))
        jumping = any(since <= moment.at_ms <= until + period_ms for since, until in jumps_ms)
        for name, (set_ms, drift) in clocks.items():
            path = moment.paths.get(name, [name])
            steady[name] = (steady[name] + 1) * (moment.gateway_has_ntp and name in moment.attached)
            taught[name] = min(taught[name] + 1, steady[name])
            if jumping or any(moment.lives.get(hop) != lives.get(hop) for hop in path):
                taught[name], drift = 0, _MISLED_DRIFT if jumping else max(drift, _UNLEARNED_DRIFT)
            lag = (len(path) + _SPARE_VISITS) * visit_periods + heeding_periods
            if steady[name] > lag:
                set_ms = moment.at_ms - lag * period_ms
            if taught[name] > lag + _UNLEARNING_VISITS * visit_periods * (drift == _MISLED_DRIFT):
                drift = _LEARNED_DRIFT
            clocks[name] = _Clock(set_ms, drift)
        found.append(dict(clocks))
        lives = moment.lives
    return found


def _errors_ms(run: History, since_ms: float, until_ms: float) -> tuple[list[float], float]:
    """What NTP itself was out by within that span, and how far the nodes' clocks were knocked."""
    ntp_ms, knocked_ms = [0.0], 0.0
    for fault in sorted(run.scenario.faults, key=lambda fault: fault.at_s):
        at_ms, by_ms = run.world.start_ms + fault.at_s * 1000, fault.amount * 1000
        if fault.kind != "clock_jump" or at_ms > until_ms:
            continue
        if fault.nodes != (run.world.gateway.name,):
            knocked_ms += abs(by_ms) * (at_ms + max(0, -by_ms) >= since_ms)
            continue
        ntp_ms.append(ntp_ms[-1] + by_ms)
        # The gateway only hears of a change once it can reach NTP again.
        cuts = [one for one in run.scenario.faults if one.kind in ("no_ntp", "ap_outage")]
        cut_off_s = sum(_felt_s(run, one) - one.at_s for one in cuts) + heeding_s(run.network)
        if at_ms + cut_off_s * 1000 < since_ms:
            del ntp_ms[:-1]
    return ntp_ms, knocked_ms


def totals(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """A total of pulses never falls, and each boot says that some may have gone uncounted."""
    for name, witness in run.witnesses.items():
        if not counts_pulses(run.network.nodes[name]) or run.has_flash_fault(name):
            continue
        taken = [reading.values[0] for reading in witness.readings.values()]
        if any(later < earlier for earlier, later in pairwise(taken)):
            verdict.fail("totals", f"the total of {name} fell")
        told = "SELECT boot FROM events WHERE node = ? AND kind = ?"
        if recovery.settled_ms[name] and (
            {*run.query(told, name, "boot")} - {*run.query(told, name, "uncounted")}
        ):
            verdict.fail("totals", f"a boot of {name} is not marked as uncounted")


def marks(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """A node that runs at an interval reads soon after its marks, by the world's clock."""
    network, world = run.network, run.world
    for name in sorted(recovery.nodes):
        witness, most = run.witnesses[name], network.nodes[name].max_rate or math.inf
        at_most = "SELECT epoch FROM epochs WHERE node = ? GROUP BY 1 HAVING min(rate) >= ?"
        epochs = {row[0] - run.run.first_epoch for row in run.query(at_most, name, most - 1e-6)}
        if 1 / most < network.wake_s or world.ntp_error_ms:
            continue
        offs_ms = [
            (world.origin_ms + one.at_ms) % round(1000 / most)
            for one in witness.readings.values()
            if (at := run.epoch_at(one.at_ms)) in recovery.calm and {at - 1, at} <= epochs
        ]
        # A clock drifts further between visits that are further apart.
        more_ms = _LEARNED_DRIFT * max(0, run.visit_ms - 900_000)
        most_ms = _AFTER_MARK_MS + witness.blocked_ms + more_ms
        late = sum(most_ms < off_ms < 1000 / most - more_ms for off_ms in offs_ms)
        if verdict.exceeds("marks", late, 1 + len(offs_ms) // 20):
            verdict.fail("marks", f"{late} of {len(offs_ms)} readings of {name} are off the mark")


def _next_set_ms(run: History, clocks: list[dict[str, _Clock]], name: str) -> list[float]:
    """For each moment, the first at which the node has surely had NTP's time since then."""
    sets_ms = list(accumulate((one[name].set_ms for one in clocks), max))
    moments_ms = [*(moment.at_ms for moment in run.moments), math.inf]
    return [moments_ms[bisect_right(sets_ms, at_ms + run.world.period_ms)] for at_ms in moments_ms]


def times(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """A time is within its own bound, and true but for drift; or else it is marked as a guess."""
    clocks, faults = _clocks(run), run.scenario.faults
    sync_ms = _SYNC_ERROR_MS
    if run.network.link == "mqtt" and run.scenario.loss:
        sync_ms += _LATE_FRAME_MS / 2
    ntp_is_there = not any(fault.kind in ("no_ntp", "ap_outage") for fault in faults)
    for name, witness in run.witnesses.items():
        next_sets_ms = _next_set_ms(run, clocks, name)
        born_ms: dict[int, float] = {}  # each life's first reading
        for reading in witness.readings.values():
            born_ms.setdefault(reading.life, reading.at_ms)
        for row in run.logged[name]:
            if not (true := witness.readings.get(row.key)):
                continue
            at = run.index_at(true.at_ms)
            (set_ms, drift), next_ms = clocks[at][name], next_sets_ms[at]
            # One that is dated afterwards has the errors of that end too.
            ntp_ms, knocked_ms = _errors_ms(run, set_ms, next_ms)
            if row.guessed:
                lived_to_learn = run.moments[run.index_at(next_ms)].lives[name] == true.life
                tied = lived_to_learn and next_ms < math.inf and not run.has_flash_fault(name)
                if not (set_ms >= born_ms[true.life] or not faults or (tied and ntp_is_there)):
                    continue
                # A spell's ends may disagree by more than a bound can say, and either be right.
                cut_off = any(name not in one.attached for one in run.moments[at : at + 2])
                if not cut_off or max(ntp_ms) - min(ntp_ms) < NO_BOUND_MS:
                    verdict.fail("times", f"{name} had NTP's time, yet {row.key} is a guess")
                    continue
            error_ms = row.time_ms - run.world.origin_ms - true.at_ms
            off_ms = max(min(ntp_ms) - error_ms, error_ms - max(ntp_ms), 0) - knocked_ms
            since_ms = true.at_ms - set_ms
            if set_ms < born_ms[true.life]:  # after a power cut, that end is all that it has
                since_ms = max(since_ms, min(next_ms, run.world.now) - true.at_ms)
            if verdict.exceeds("times", off_ms, sync_ms + drift * since_ms):
                verdict.fail("times", f"{row.key} of {name} is dated {error_ms / 1000:+.1f} s out")
            bound_ms = math.inf if row.guessed else 1000 * (row.error_s or 0)
            if verdict.exceeds("bound", off_ms - _STAMP_MS, bound_ms):
                text = f"{row.key} of {name} is {error_ms / 1000:+.2f} s out, not {row.error_s}"
                verdict.fail("bound", text)
    if not any(fault.kind == "clock_jump" for fault in faults):
        early = "SELECT node, kind FROM events WHERE time_ms < ?"
        for name, kind in run.query(early, run.world.origin_ms - 2 * 86_400_000):
            verdict.fail("times", f"a {kind} event of {name} is dated before its deploy")
