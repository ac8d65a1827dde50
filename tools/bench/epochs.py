"""Time and memory of `--detail epochs`, log and summary included, with frames as the baseline.

    .venv/bin/python tools/bench/epochs.py [--days 365]

Each run has a process of its own. Ten times the nodes run for a tenth of the days, so linear
growth shows as the same time.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from peak import peak_mb

from sunrelay.emulator.api import emulate
from sunrelay.experiments.grids import PACKET_J, grid_network


def measure(side: int, days: float, detail: str) -> str:
    network = grid_network(side, PACKET_J["stated"])
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        result = emulate(
            network, days=days, detail=detail, budget="horizon", broker="none", out=folder
        )
        cpu_s = time.process_time() - began
        log_mb = result.log.stat().st_size / 1e6
    each_us = 1e6 * cpu_s / len(network.nodes) / result.summary["epochs"]
    return (
        f"| {detail} | {len(network.nodes):,} | {days:g} | {cpu_s:.0f} s | {each_us:,.0f} µs "
        f"| {peak_mb():.0f} MB | {log_mb:.0f} MB |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=365)
    days = parser.parse_args().days
    print("| detail | nodes | days | CPU | per node and epoch | peak memory | log |")
    print("|---" * 7 + "|")
    for case in ((10, days, "epochs"), (32, days / 10, "epochs"), (10, 0.25, "frames")):
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(measure, *case).result(), flush=True)


if __name__ == "__main__":
    main()
