"""Runs the fault campaign. Exits 1 if a seed fails, and prints the command that replays it."""

import argparse
import gc
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial

from campaign.audit import audit
from campaign.linked import linked_firmware
from campaign.sabotage import BREAKS, broken
from campaign.scenario import draw
from campaign.verdict import Verdict

_YOUNG_OBJECTS = 100_000  # a run keeps all that it sees, so collections would find little


def run_seed(sabotage: str | None, linked: bool, seed: int) -> tuple[Verdict, float]:
    """With the seconds of CPU that it took."""
    gc.set_threshold(_YOUNG_OBJECTS)
    began_s = time.process_time()
    with broken(sabotage), linked_firmware() if linked else nullcontext():
        try:
            verdict = audit(draw(seed))
        except Exception:
            verdict = Verdict({"crash": [traceback.format_exc()]})
    return verdict, time.process_time() - began_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=1000, help="how many")
    parser.add_argument("--jobs", type=int)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--linked", action="store_true", help="run the firmware as it is linked")
    form.add_argument("--break", dest="sabotage", choices=BREAKS, help="break the firmware")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.seeds)
    if args.sabotage:
        print(f"Broken on purpose: {BREAKS[args.sabotage].what}")
    if len(seeds) == 1:
        print(draw(args.first))
    failed, cpu_s = 0, 0.0
    nearest: dict[str, tuple[float, int]] = {}
    with ProcessPoolExecutor(args.jobs) as pool:
        results = pool.map(partial(run_seed, args.sabotage, args.linked), seeds)
        for seed, (verdict, seconds) in zip(seeds, results, strict=True):
            failed += bool(verdict.complaints)
            cpu_s += seconds
            for name, share in verdict.nearness.items():
                if name not in verdict.complaints:
                    nearest[name] = max((share, seed), nearest.get(name, (0.0, seed)))
            for name, complaints in verdict.complaints.items():
                print(f"seed {seed}, {name}: {complaints[0]}")
            if verdict.complaints:
                again = f" --break {args.sabotage}" if args.sabotage else " --linked" * args.linked
                command = f".venv/bin/python tools/run_campaign.py --first {seed} --seeds 1{again}"
                print(f"  replay: {command}", flush=True)
    for name, (share, seed) in sorted(nearest.items(), key=lambda item: item[1], reverse=True):
        print(f"{name} came to {share:.0%} of its limit, in seed {seed}")
    print(f"{len(seeds) - failed} of {len(seeds)} seeds passed, in {cpu_s:.0f} s of CPU")
    return 1 if failed else 0


if __name__ == "__main__":
    raise SystemExit(main())
