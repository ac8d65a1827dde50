"""Runs the fault campaign. Exits 1 if a seed fails, and prints the command that replays it."""

import argparse
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from campaign.checks import CHECKS, check
from campaign.sabotage import BREAKS, broken
from campaign.scenario import draw


def run_seed(sabotage: str | None, seed: int) -> dict[str, list[str]]:
    with broken(sabotage):
        try:
            return check(draw(seed))
        except Exception:
            return {"crash": [traceback.format_exc()]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=1000, help="how many")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--break", dest="sabotage", choices=CHECKS, help="break the firmware")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.seeds)
    if args.sabotage:
        print(f"Broken on purpose: {BREAKS[args.sabotage][0]}")
    if len(seeds) == 1:
        scenario = draw(args.first)
        print(scenario.text, *scenario.faults, sep="\n")
        print(f"loss {scenario.loss}, from {scenario.start} at {scenario.hour}:00")
    failed = 0
    with ProcessPoolExecutor(args.jobs) as pool:
        for seed, found in zip(
            seeds, pool.map(partial(run_seed, args.sabotage), seeds), strict=True
        ):
            failed += bool(found)
            for name, complaints in found.items():
                print(f"seed {seed}, {name}: {complaints[0]}")
            if found:
                again = f" --break {args.sabotage}" if args.sabotage else ""
                command = f".venv/bin/python tools/run_campaign.py --first {seed} --seeds 1{again}"
                print(f"  replay: {command}", flush=True)
    print(f"{len(seeds) - failed} of {len(seeds)} seeds passed")
    return 1 if failed else 0


if __name__ == "__main__":
    raise SystemExit(main())
