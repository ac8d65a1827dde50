"""The tree while it changes. recovery.py judges what it becomes."""

from itertools import groupby

from campaign.history import History, Moment
from campaign.recovery import Recovery
from campaign.verdict import Verdict

_LOOP_VISITS = 10


def _has_loop(moment: Moment) -> bool:
    return any(len(set(path)) < len(path) for path in moment.paths.values())


def loop(run: History, recovery: Recovery, verdict: Verdict) -> None:
    spells = (len(list(group)) for looping, group in groupby(run.moments, _has_loop) if looping)
    longest = max(spells, default=0)
    if verdict.exceeds("loop", longest, _LOOP_VISITS * run.network.stride):
        verdict.fail("loop", f"a loop lasted {longest} wake periods")
