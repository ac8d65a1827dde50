"""How fast the logger stores readings, and whether its memory stays flat.

    python tools/bench/logger.py [--readings 2000000] [--batch 20] [--broker URL]

The logger has this process to itself; the broker and the publisher run in another. The baseline
is a bare loop that parses the same messages and inserts their rows, with no MQTT and no checks.
"""

import argparse
import json
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path

from peak import peak_mb

from sunrelay.log.logger import Logger
from sunrelay.mqtt.client import Publisher

NODES = 100
STAGES = 5
_AHEAD = 400  # messages; twice this is under what a stock Mosquitto queues


def messages(count: int, batch: int) -> Iterator[tuple[str, bytes]]:
    for index in range(count):
        turn, node = divmod(index, NODES)
        seqs = range(turn * batch, (turn + 1) * batch)
        readings = [
            {"seq": seq, "time_ms": 1_800_000_000_000 + seq * 5000 + node, "values": {"t": seq / 7}}
            for seq in seqs
        ]
        body = {"v": 1, "sent_ms": readings[-1]["time_ms"], "boot": 1, "units": {"t": "°C"}}
        yield f"sunrelay/bench/n{node}/reading", json.dumps(body | {"readings": readings}).encode()


def feed(pipe: Connection, url: str | None, count: int, batch: int) -> None:
    from sunrelay.mqtt.broker import EmbeddedBroker

    with ExitStack() as stack:
        url = url or stack.enter_context(EmbeddedBroker()).url
        publisher = stack.enter_context(Publisher(url))
        pipe.send(url)
        for index, message in enumerate(messages(count, batch)):
            if index % _AHEAD == 0:
                pipe.recv()
            publisher.publish(*message)
        while pipe.recv():
            pass


def run_logger(log: Path, url: str | None, count: int, batch: int) -> None:
    context = get_context("spawn")
    pipe, far_end = context.Pipe()
    feeder = context.Process(target=feed, args=(far_end, url, count, batch), daemon=True)
    feeder.start()
    peaks_mb: list[float] = []
    with Logger(log, pipe.recv(), "bench") as logger:
        wall, cpu = time.perf_counter(), time.process_time()
        pipe.send(True)
        for done in range(_AHEAD, count + _AHEAD, _AHEAD):
            pipe.send(True)
            if not logger.wait_for(min(done, count), 60):
                raise SystemExit(f"only {logger.handled} of {count} messages arrived")
            if len(peaks_mb) < STAGES * done // count:
                peaks_mb.append(peak_mb())
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    pipe.send(False)
    feeder.join()
    stored = sqlite3.connect(log).execute("SELECT count(*) FROM readings").fetchone()[0]
    print(f"logger    {stored:,} readings, {log.stat().st_size / stored:.0f} bytes each")
    print(f"          {stored / wall:,.0f} a second through the broker")
    print(f"          {stored / cpu:,.0f} a second of its own CPU time")
    print(f"          peak MB after each fifth: {' '.join(f'{mb:.1f}' for mb in peaks_mb)}")


def run_baseline(path: Path, count: int, batch: int) -> None:
    db = sqlite3.connect(path)
    db.execute("CREATE TABLE readings (time_ms, node, seq, data)")
    made = list(messages(count, batch))
    cpu = time.process_time()
    for topic, payload in made:
        readings = json.loads(payload)["readings"]
        rows = [(one["time_ms"], topic, one["seq"], json.dumps(one["values"])) for one in readings]
        db.executemany("INSERT INTO readings VALUES (?, ?, ?, ?)", rows)
    db.commit()
    print(f"baseline  {count * batch / (time.process_time() - cpu):,.0f} a second of CPU time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=2_000_000)
    parser.add_argument("--batch", type=int, default=20, help="readings a message")
    parser.add_argument("--broker", metavar="URL", help="default: the embedded one")
    args = parser.parse_args()
    count = args.readings // args.batch
    with tempfile.TemporaryDirectory() as folder:
        run_logger(Path(folder, "log.sqlite"), args.broker, count, args.batch)
        run_baseline(Path(folder, "bare.sqlite"), min(count, 20_000), args.batch)


if __name__ == "__main__":
    main()
