"""A gateway with no NTP takes the time that `sunrelay collect` gives."""

import json
import threading
import time

import pytest

from harness.trial import Trial
from sunrelay.emulator.frames.gateway import TIME
from sunrelay.emulator.live import run_live
from sunrelay.emulator.run import Run
from sunrelay.emulator.sink import through_broker
from sunrelay.emulator.world.faults import Fault
from sunrelay.log.store import Store
from sunrelay.mqtt.client import Publisher
from sunrelay.network.loader import parse_network
from sunrelay.weather.load import load_weather
from support.logs import eventually, query, running
from support.mosquitto import Mosquitto

TOML = """
[network]
name = "orchard"
link = "espnow"
[defaults]
max_rate = "every 100s"
[nodes]
gw = { gateway = true }
pear = {}
"""
NO_NTP = Fault("no_ntp", -1e6)
HOUR_MS = 3_600_000


def tell(world, off_ms=0):
    """Returns the gateway's error then."""
    true_ms = int(world.origin_ms + world.now)
    world.gateway.tell(world.now, TIME, json.dumps({"time_ms": true_ms + off_ms}).encode())
    core, ticks = world.gateway.core, world.gateway.read_ticks(world.now)
    world.run_until(world.now + 2000)
    return ticks + core.time.offset_ms - true_ms


def trial_of(*faults):
    trial = Trial(parse_network(TOML), 8, faults=faults)
    trial.advance(120)
    return trial


def test_a_guess_gives_way_and_the_bound_covers_a_computers_error():
    with trial_of(NO_NTP) as trial:
        world, core = trial.world, trial.world.gateway.core
        for junk in (b"", b"[]", b'{"time_ms": 5}', b'{"time_ms": 1.8e12}', b'{"time_ms": true}'):
            world.gateway.tell(world.now, TIME, junk)
        assert core.time.guessed
        assert tell(world, 1900) == pytest.approx(1900, abs=30) and not core.time.guessed
        assert 1900 < core.time.error_ms(int(world.gateway.ticks)) < 5000
        assert tell(world, -HOUR_MS) == pytest.approx(1900, abs=30)  # one that was held up
        assert tell(world, HOUR_MS) == pytest.approx(1900, abs=30)
        assert tell(world, HOUR_MS) == pytest.approx(HOUR_MS, abs=30)  # its clock has been set


@pytest.mark.parametrize("off_ms", [3000, HOUR_MS])
def test_ntp_wins(off_ms):
    with trial_of() as trial:
        assert all(abs(tell(trial.world, off_ms)) < 30 for _ in range(3))


class Enough(Exception):
    pass


def test_collect_gives_a_live_emulation_the_time_and_fetches_everything(tmp_path):
    path, log = tmp_path / "orchard.toml", tmp_path / "log.sqlite"
    path.write_text(TOML)
    network, statuses, ended = parse_network(TOML), [], threading.Event()

    def progress(share):
        if ended.is_set():
            raise Enough

    def emulate(url):
        first = int(time.time()) // network.epoch_s - 2  # its gateway's guess is a day out
        more = {"faults": [NO_NTP], "broker": url, "speed": 2000, "progress": progress}
        run = Run(network, load_weather(network.weather), first - 96, 900, **more)
        with (
            pytest.raises(Enough),
            Store(tmp_path / "run.sqlite", create_new=True) as store,
            through_broker(store, url, network.name, None) as sink,
        ):
            run_live(run, sink)

    with Mosquitto(tmp_path) as broker, Publisher(broker.url) as watcher:
        topic = "sunrelay/orchard/gw/status"
        watcher.subscribe(topic, lambda _, got: statuses.append(json.loads(got)))
        world = threading.Thread(target=emulate, args=[broker.url])
        world.start()
        try:
            eventually(lambda: len(statuses) > 4)
            assert not any(one["clock_set"] for one in statuses)
            began_ms = time.time() * 1000
            words = ("collect", path, "--out", log, "--broker", broker.url, "--json")
            with running(*words, ready="") as process:
                assert json.loads(process.communicate(timeout=60)[0])["complete"]
        finally:
            ended.set()
            world.join()
    first = next(one for one in statuses if one["clock_set"])
    assert 0 < first["time_ms"] - began_ms < 2 * 1000 * network.epoch_s
    whole = "SELECT count(*) = max(seq) + 1 AND count(*) > 9 FROM readings GROUP BY node"
    assert query(log, whole) == [(1,)] and query(log, "SELECT * FROM gaps") == []
