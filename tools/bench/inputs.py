"""Time and memory to read users' files, at their usual size and at ten times that.

    .venv/bin/python tools/bench/inputs.py

The baseline is the bare parse of the same file, by tomllib or by pandas with its dates, which
checks and mends nothing. Time is CPU time; memory is the peak that tracemalloc sees.
"""

import math
import time
import tomllib
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from sunrelay import load_network
from sunrelay.network.check import radio_warnings
from sunrelay.network.layouts import Layout
from sunrelay.network.template import network_text
from sunrelay.sizing.affordable import affordability
from sunrelay.weather.load import load_weather

Work = Callable[[], object]


def cpu_s(work: Work) -> float:
    times: list[float] = []
    while len(times) < 5 and sum(times) < 3:
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def peak_mb(work: Work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def show(label: str, work: Work, baseline: Work | None = None) -> None:
    bare = f"{cpu_s(baseline):13.3f}" if baseline else ""
    print(f"{label:40}{cpu_s(work):9.3f}{peak_mb(work):9.1f}{bare}", flush=True)


def write_network(path: Path, count: int) -> None:
    """A square field with the gateway in the middle and no parents given."""
    side = math.ceil(math.sqrt(count))
    places = {f"n{i}": (i % side * 30.0, i // side * 30.0) for i in range(count)}
    layout = Layout({"gw": (side * 15.0, side * 15.0), **places}, "gw")
    path.write_text(network_text("bench", layout=layout, range_m=100))


def write_weather(path: Path, years: int, minutes: int) -> None:
    times = pd.date_range("2010-01-01", periods=years * 365 * 1440 // minutes, freq=f"{minutes}min")
    height = np.sin((times.hour + times.minute / 60 - 6) * np.pi / 12).to_numpy().clip(0)
    ghi = 1000 * height * np.random.default_rng(0).uniform(0.2, 1, len(times))
    pd.DataFrame({"time": times, "ghi": ghi.round(1)}).to_csv(path, index=False)


def check(path: Path) -> object:
    network = load_network(path)
    return list(radio_warnings(network)), affordability(network, load_weather("greensboro"))


def tilted(path: Path) -> object:
    weather = load_weather(path, latitude=45, longitude=0)
    return weather.panel(35, 180, weather.first_s, weather.first_s + weather.days * 86400)


def main() -> None:
    print(f"{'':40}{'seconds':>9}{'MB':>9}{'bare parse, s':>15}")
    with TemporaryDirectory() as folder:
        path = Path(folder, "file")
        for count in (100, 1000, 10_000):
            write_network(path, count)
            show(
                f"network file, {count:,} nodes",
                partial(load_network, path),
                lambda: tomllib.loads(path.read_text()),
            )
            show(f"check, {count:,} nodes", partial(check, path))
        for minutes, years in ((60, 1), (60, 10), (5, 1), (5, 10)):
            write_weather(path, years, minutes)
            show(
                f"weather, {years} years, a row every {minutes} min",
                partial(load_weather, path),
                partial(pd.read_csv, path, parse_dates=["time"]),
            )
            if minutes == 60:
                show("  and a tilted panel", partial(tilted, path))


if __name__ == "__main__":
    main()
