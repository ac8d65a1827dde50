"""Scores the diagnosis over the campaign's seeds: its alarms against the world's own faults.

    python tools/bench/alarms.py [--first 0] [--seeds 300] [--keep FOLDER]

Each seed's messages go into a log as a field logger would store them. That is diagnosed when the
run is over, and also a minute before its longest silence ends, when the log cannot yet hold the
cause. The same world without the faults is diagnosed too. Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

from campaign.alarms.recording import kept
from campaign.alarms.score import Score, scores
from campaign.alarms.world import World
from campaign.scenario import draw
from sunrelay.cli.output import print_table

AFTER, DURING, WITHOUT = "after the faults", "during the longest silence", "without faults"
LEAST_NAMED = 0.95
MOST_FALSE = 0.02
_MINUTE_MS = 60_000


def views_of(seed: int, folder: Path) -> dict[str, Score]:
    run, twin = kept(draw(seed), folder)
    silencings = World(run, run.end_ms).silencings(World(twin, twin.end_ms))
    times_ms = {AFTER: run.end_ms}
    if waits := [wait for silencing in silencings for wait in silencing.waits]:
        times_ms = {DURING: max(waits, key=lambda wait: wait.ms).until_ms - _MINUTE_MS} | times_ms
    found = dict(zip(times_ms, scores(run, twin, list(times_ms.values())), strict=True))
    (found[WITHOUT],) = scores(twin, twin, [twin.end_ms])
    return found


def _of(part: int, whole: int) -> str:
    return f"{part} of {whole} ({100 * part / whole:.1f} %)" if whole else "-"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=300, help="how many")
    parser.add_argument("--keep", type=Path, help="a folder in which runs are kept for next time")
    args = parser.parse_args()
    totals = {view: Counter[str]() for view in (AFTER, DURING, WITHOUT)}
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for seed in range(args.first, args.first + args.seeds):
            for view, score in views_of(seed, folder).items():
                totals[view].update({name: len(found) for name, found in vars(score).items()})
                totals[view]["runs"] += 1
                for alarm in score.false:
                    print(f"seed {seed}, {view}, false: {alarm.text}", flush=True)
                for missed in score.missed:
                    print(f"seed {seed}, {view}, not named: {missed.faults}", flush=True)
    print_table(
        ["log", "runs", "silencing faults named with the right board", "false alarms"],
        (
            [
                view,
                str(total["runs"]),
                _of(total["silencings"] - total["missed"], total["silencings"]),
                _of(total["false"], total["alarms"]),
            ]
            for view, total in totals.items()
        ),
    )
    after = totals[AFTER]
    too_few = after["missed"] > (1 - LEAST_NAMED) * after["silencings"]
    return int(
        too_few or after["false"] > MOST_FALSE * after["alarms"] or totals[WITHOUT]["false"] > 0
    )


if __name__ == "__main__":
    raise SystemExit(main())
