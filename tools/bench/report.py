"""Time and memory of the report of a long log, in turns with an earlier commit's on the same log.

    python tools/bench/report.py [--nodes 100] [--years 1] [--baseline COMMIT] [--log FILE]

The log is synthetic and goes in through the real Store. One node's charge dips for one epoch, and
the page must still show that dip. Each figure is of a whole process, its imports included.
"""

import argparse
import compileall
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from peak import peak_mb

from sunrelay.log.hourly import HourlyTotals
from sunrelay.log.schema import EPOCH_COLUMNS, HOUR_MS
from sunrelay.log.store import Store
from sunrelay.network.loader import parse_network

ROOT = Path(__file__).parents[2]
BASELINE = "22149ac"  # release 0.3.0, whose page has no single readings
JOBS = {
    "report": "from sunrelay.cli import main; sys.exit(main(['report', log, '--out', page]))",
    "dashboard": "from pathlib import Path; from sunrelay.report.server import Dashboard\n"
    "with Dashboard(Path(log)): pass",
    "status": "from sunrelay.cli import main; sys.exit(main(['status', log]))",
}
EPOCH_S = 900
A_DAY = 86_400 // EPOCH_S
FIRST_EPOCH = 1_767_225_600 // EPOCH_S  # 1 January 2026
DIP = 0.031
READINGS_AN_EPOCH = 45
WHOLE_DAYS = 2


def write_log(path: Path, nodes: int, days: int) -> None:
    """Only the last days have single readings. Of the rest a report reads just hourly totals."""
    names = [f"n{index:04}" for index in range(nodes)]
    parents = ["gw" if index < 4 else names[index // 4 - 1] for index in range(nodes)]
    lines = [f'{name} = {{ parent = "{up}" }}' for name, up in zip(names, parents, strict=True)]
    rng = np.random.default_rng(0)
    with Store(path, create_new=True) as store:
        network = parse_network("\n".join(["[nodes]", "gw = { gateway = true }", *lines]))
        store.describe(network, {"utc_offset_s": 0})
        units = [(index, name, '{"temp":"°C"}') for index, name in enumerate(names)]
        store.db.executemany("INSERT INTO units VALUES (?, ?, ?)", units)
        for day in range(days):
            index = np.repeat(np.arange(day * A_DAY, (day + 1) * A_DAY), nodes)
            noise = rng.uniform(0.9, 1.1, len(index))
            sun = np.maximum(0, -np.cos(2 * np.pi * index / A_DAY)) * rng.uniform(0.2, 1)
            charge = 0.6 * noise - 0.1 * np.sin(2 * np.pi * index / A_DAY)
            if day == days // 2:
                charge[nodes * 20 + nodes // 2] = DIP
            numbers = {
                "epoch": FIRST_EPOCH + index,
                "seq": index,
                "start_ms": (FIRST_EPOCH + index) * EPOCH_S * 1000,
                "harvested_j": 300 * sun * noise,
                "capacity": noise * 2,
                "rate": noise * 0.05,
                "charge": charge,
                **dict.fromkeys(("forecast_j", "budget_j", "consumed_j", "stored_j"), 9 * noise),
                **dict.fromkeys(("battery_v", "solar_w", "radio_s"), 4 * noise),
            }
            columns: dict = {name: values.tolist() for name, values in numbers.items()}
            columns |= {
                "node": names * A_DAY,
                "parent": parents * A_DAY,
                "bottleneck": parents * A_DAY,
            }
            fixed = {"epoch_s": EPOCH_S, "taken": READINGS_AN_EPOCH, "frames": 30}
            cells = (columns.get(name) or repeat(fixed.get(name, 0)) for name in EPOCH_COLUMNS)
            add = _add_hours if day < days - WHOLE_DAYS else _add_readings
            add(store, names, FIRST_EPOCH // 4 + 24 * day, rng)
            store.add_epochs(zip(*cells, strict=False))


def _add_hours(store: Store, names: list[str], first_hour: int, rng: np.random.Generator) -> None:
    count = 4 * READINGS_AN_EPOCH
    keys = [(first_hour + hour, index) for hour in range(24) for index in range(len(names))]
    means = rng.normal(12, 6, len(keys)).round(2).tolist()
    store.db.execute("BEGIN")
    store.db.executemany(
        "INSERT INTO hourly_counts VALUES (?, ?, ?)", ((hour, names[i], count) for hour, i in keys)
    )
    store.db.executemany(
        "INSERT INTO hourly_values VALUES (?, ?, 'temp', ?, ?, ?, ?)",
        (
            (*key, count, mean * count, round(mean - 1, 2), round(mean + 1, 2))
            for key, mean in zip(keys, means, strict=True)
        ),
    )


def _add_readings(
    store: Store, names: list[str], first_hour: int, rng: np.random.Generator
) -> None:
    every_ms = EPOCH_S * 1000 // READINGS_AN_EPOCH
    hourly, rows = HourlyTotals(), []
    for start_ms in range(first_hour * HOUR_MS, (first_hour + 24) * HOUR_MS, every_ms):
        seq = (start_ms - FIRST_EPOCH * EPOCH_S * 1000) // every_ms
        for index, temp in enumerate(rng.normal(12, 1, len(names)).round(2).tolist()):
            time_ms = start_ms + index * every_ms // len(names)
            rows.append((time_ms, names[index], seq, time_ms, index, f'{{"temp":{temp}}}'))
            hourly.add(time_ms, names[index], index, {"temp": temp})
    store.db.execute("BEGIN")
    store.db.executemany("INSERT INTO readings VALUES (?, ?, 0, ?, ?, ?, ?, 0)", rows)
    hourly.write(store.db)


def measure(job: str, log: Path, page: Path, code: Path = ROOT) -> tuple[float, float]:
    """CPU seconds and peak MB of a process that runs the job with the packages under `code`."""
    packages = os.pathsep.join(str(code / name) for name in ("host", "device"))
    command = [sys.executable, "-c", f"import sys; log, page = sys.argv[1:]\n{job}"]
    command += [str(log), str(page)]
    process = subprocess.Popen(
        command, env=os.environ | {"PYTHONPATH": packages}, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {job}")
    return usage.ru_utime + usage.ru_stime, peak_mb(usage)


def unpack(commit: str, folder: Path) -> Path:
    command = ["git", "archive", "--format=zip", commit, "host", "device"]
    made = subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(io.BytesIO(made.stdout)).extractall(folder)
    compileall.compile_dir(folder, quiet=1)
    return folder


def lowest_drawn(page: Path) -> float:
    found = re.search('type="application/json">(.*?)</script>', page.read_text("utf-8"))
    nodes = json.loads(found[1] if found else "")["logs"][0]["nodes"]
    return min(charge for node in nodes for charge in node["charge"] if charge is not None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100)
    parser.add_argument("--years", type=float, default=1)
    parser.add_argument("--log", type=Path, help="keep the log here, or use the one that is here")
    parser.add_argument("--baseline", default=BASELINE, metavar="COMMIT")
    parser.add_argument("--pairs", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        log, page = args.log or Path(folder, "log.sqlite"), Path(folder, "report.html")
        if not log.exists():
            # Elsewhere, since a child's peak memory starts at its parent's.
            with ProcessPoolExecutor(1, get_context("spawn")) as worker:
                worker.submit(write_log, log, args.nodes, round(365 * args.years)).result()
        print(f"log {log.stat().st_size / 1e6:.0f} MB")
        baseline = unpack(args.baseline, Path(folder, "baseline"))
        for name, job in JOBS.items():
            for _ in range(args.pairs):
                old_s, old_mb = measure(job, log, page.with_stem("baseline"), baseline)
                new_s, new_mb = measure(job, log, page)
                print(
                    f"{name:9} {new_s:6.1f} s {new_mb:4.0f} MB; baseline {old_s:6.1f} s "
                    f"{old_mb:4.0f} MB; ratios {new_s / old_s:.2f} and {new_mb / old_mb:.2f}",
                    flush=True,
                )
        sizes_mb = [one.stat().st_size / 1e6 for one in (page, page.with_stem("baseline"))]
        print("page {:.1f} MB; baseline {:.1f} MB".format(*sizes_mb))
        print(f"lowest charge drawn {lowest_drawn(page)}, planted {DIP}")


if __name__ == "__main__":
    main()
