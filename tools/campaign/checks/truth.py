"""Each logged reading is one that was taken, with its own values, names, units and time."""

import math
from collections import defaultdict

from campaign.deployment import FIRST_UNITS
from campaign.history import History
from campaign.recovery import Recovery
from campaign.verdict import Verdict
from campaign.witness import as_float32
from sunrelay.emulator.world.physics import CLOCK_ERROR, DAILY_SWING

_UNNAMED = {"value_1": "", "value_2": ""}
_SYNC_ERROR_MS = 500
# A clock that took a small jump for drift can be corrected by its whole error the wrong way.
_DRIFT = 2 * CLOCK_ERROR + DAILY_SWING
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


def _last_set_ms(run: History) -> list[dict[str, float]]:
    """For each moment: when each node last surely had NTP's time, by way of its whole path."""
    last = dict.fromkeys(run.witnesses, 0.0)
    found = []
    visit_periods = run.longest_visit_ms() // run.world.period_ms
    steady: dict[str, int] = defaultdict(int)  # periods for which it has been attached
    for moment in run.moments:
        if not moment.gateway_has_ntp:  # it may have the time from any node, and hand that on
            last = dict.fromkeys(last, min(last.values()))
        for name in last:
            steady[name] = (steady[name] + 1) * (moment.gateway_has_ntp and name in moment.attached)
            lag = (len(moment.paths.get(name, ())) + _SPARE_VISITS) * visit_periods
            if steady[name] > lag:
                last[name] = moment.at_ms - lag * run.world.period_ms
        found.append(dict(last))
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
    last_set_ms = _last_set_ms(run)
    for name, witness in run.witnesses.items():
        born_ms: dict[int, float] = {}  # each life's first reading
        for reading in witness.readings.values():
            born_ms.setdefault(reading.life, reading.at_ms)
        for row in run.logged[name]:
            if not (true := witness.readings.get(row.key)):
                continue
            set_ms = last_set_ms[run.index_at(true.at_ms)][name]
            if row.guessed:
                if set_ms >= born_ms[true.life] or not run.scenario.faults:
                    verdict.fail("times", f"{name} had NTP's time, yet {row.key} is a guess")
                continue
            ntp_ms, knocked_ms = _errors_ms(run, set_ms, true.at_ms)
            error_ms = row.time_ms - run.world.origin_ms - true.at_ms
            off_ms = min((abs(error_ms - one) for one in ntp_ms), default=math.inf) - knocked_ms
            if verdict.exceeds("times", off_ms, _SYNC_ERROR_MS + _DRIFT * (true.at_ms - set_ms)):
                verdict.fail("times", f"{row.key} of {name} is dated {error_ms / 1000:+.1f} s out")
