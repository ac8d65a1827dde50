"""Each logged reading is one that was taken, with its own values, names, units and time."""

import math
from collections import Counter
from typing import NamedTuple

from campaign.deployment import FIRST_UNITS
from campaign.history import History
from campaign.recovery import Recovery
from campaign.schedule import over_s
from campaign.verdict import Verdict
from campaign.witness import as_float32
from sunrelay.emulator.world.physics import CALIBRATION_COUNTS, CLOCK_ERROR, DAILY_SWING

_UNNAMED = {"value_1": "", "value_2": ""}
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
        unknown_until = run.deployment.unknown_until.get(name, 0)
        for row in run.logged[name]:
            true = witness.readings.get(row.key)
            if true is None:
                verdict.fail("values", f"{name} never took the reading {row.key}")
                continue
            # The gateway cannot name a sensor before it is told of it, or after it is told another.
            excused = unknown_until and (true.at_ms < unknown_until or true.units == FIRST_UNITS)
            units = _UNNAMED if excused and row.units == _UNNAMED else true.units
            if row.units != units or row.values.keys() != units.keys():
                verdict.fail("names", f"{name} read {true.units}, logged as {row.units}")
            elif tuple(as_float32(row.values[key] or 0) for key in units) != true.values:
                verdict.fail("values", f"{name} read {true.values}, logged as {row.values}")


class _Clock(NamedTuple):
    set_ms: float  # when it last surely had NTP's time, by way of its whole path
    drift: float  # at most, since then


def _clocks(run: History) -> list[dict[str, _Clock]]:
    """For each moment and node. A clock is learned by some visits with no boot and no jump."""
    clocks = dict.fromkeys(run.witnesses, _Clock(0.0, _UNLEARNED_DRIFT))
    found, period_ms, lives = [], run.world.period_ms, run.moments[0].lives
    visit_periods = run.longest_visit_ms() // period_ms
    jumps_ms = [
        (run.world.start_ms + 1000 * fault.at_s, run.world.start_ms + 1000 * over_s(fault))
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
            lag = (len(path) + _SPARE_VISITS) * visit_periods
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
        cut_off_s = sum(f.for_s for f in run.scenario.faults if f.kind in ("no_ntp", "ap_outage"))
        if at_ms + cut_off_s * 1000 < since_ms:
            del ntp_ms[:-1]
    return ntp_ms, knocked_ms


def times(run: History, recovery: Recovery, verdict: Verdict) -> None:
    """A time is true, but for drift since the clock was set; or else it is marked as a guess."""
    clocks = _clocks(run)
    sync_ms = _SYNC_ERROR_MS
    if run.network.link == "mqtt" and run.scenario.loss:
        sync_ms += _LATE_FRAME_MS / 2
    for name, witness in run.witnesses.items():
        born_ms: dict[int, float] = {}  # each life's first reading
        for reading in witness.readings.values():
            born_ms.setdefault(reading.life, reading.at_ms)
        for row in run.logged[name]:
            if not (true := witness.readings.get(row.key)):
                continue
            set_ms, drift = clocks[run.index_at(true.at_ms)][name]
            if row.guessed:
                if set_ms >= born_ms[true.life] or not run.scenario.faults:
                    verdict.fail("times", f"{name} had NTP's time, yet {row.key} is a guess")
                continue
            ntp_ms, knocked_ms = _errors_ms(run, set_ms, true.at_ms)
            error_ms = row.time_ms - run.world.origin_ms - true.at_ms
            off_ms = min((abs(error_ms - one) for one in ntp_ms), default=math.inf) - knocked_ms
            if verdict.exceeds("times", off_ms, sync_ms + drift * (true.at_ms - set_ms)):
                verdict.fail("times", f"{row.key} of {name} is dated {error_ms / 1000:+.1f} s out")
