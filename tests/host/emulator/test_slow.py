"""latency_s, deep sleep and saving energy, judged by the world's accounts."""

import math
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from random import Random
from statistics import mean

import pytest

from campaign.witness import Witness
from harness.trial import Trial
from sunrelay.emulator.world.faults import Fault
from sunrelay.network.board_config import board_configs
from sunrelay.network.loader import parse_network
from support.networks import chain, ladder

HOUR = 3600
SLOW = {"latency_s": 1800, "min_rate": "every 15m"}
QUARTERLY = {"max_rate": "every 15m"}


def daily_j(trial):
    return dict(trial.query("SELECT node, avg(consumed_j) * 96 FROM truth GROUP BY 1"))


def with_node(network, name, **keys):
    return replace(network, nodes=network.nodes | {name: replace(network.nodes[name], **keys)})


def on_wifi(settings, **leaf):
    """n1 is a relay that stays online. n2 has an ESP32's own costs."""
    network = chain("mqtt", 2, settings, **QUARTERLY)
    return with_node(network, "n2", idle_w=None, packet_j=None, **leaf)


@pytest.mark.parametrize("allocator", ["one-pass", "rounds"])
def test_relays_and_leaves_deep_sleep_and_a_wake_is_no_boot(allocator):
    with Trial(chain("espnow", 3, SLOW | {"allocator": allocator}, **QUARTERLY), 48, loss=0.1) as t:
        t.world.run_until(t.world.start_ms)
        writes = Counter()
        t.world.nodes["n3"].flash.on_write = lambda name, data: writes.update([name[:5]])
        summary = t.finish()
        spent = daily_j(t)
        assert spent["n3"] < 150 and spent["n1"] < 190
        assert summary["readings_logged"] == summary["readings_taken"] == 3 * 48
        assert t.query("SELECT max(sent_ms - time_ms) < 1800000 FROM readings") == [(1,)]
        assert t.query("SELECT count(*) FROM events WHERE kind = 'boot'") == [(4,)]
        assert all(48 <= node.wakes < 70 for node in t.world.nodes.values())
        assert writes.keys() == {"journ", "readi", "state", "clock"}
        assert writes["readi"] == 48 and writes["state"] == writes["clock"] <= 4
        assert len(t.suboptimal_epochs()) <= (allocator == "rounds") * 4


def test_a_leaf_spends_under_90_j_a_day():
    spent_j = []
    for seed in range(5):  # one run scatters by 2 J
        with Trial(chain("espnow", 3, SLOW, **QUARTERLY), 48, seed, loss=0.1) as trial:
            trial.finish()
            spent_j.append(daily_j(trial)["n3"])
    assert mean(spent_j) < 90


def test_agreed_rates_survive_deep_sleep_and_are_the_solvers():
    settings = {"latency_s": 1800, "min_rate": "every 30m"}
    network = chain("espnow", 3, settings, max_rate="every 5m", sensing_j=0.01)
    network = with_node(network, "n2", forward_limit=0.003)
    with Trial(network, 12) as trial:
        summary = trial.finish()
        assert not trial.suboptimal_epochs() and not summary["fallback_epochs"]
        rates = trial.query("SELECT DISTINCT node, round(rate, 4) FROM epochs ORDER BY 1")
        assert rates == [("n1", 0.0033), ("n2", 0.0015), ("n3", 0.0015)]
        assert all(node.wakes > 12 for node in trial.world.nodes.values())


@pytest.mark.parametrize("every_s", [300, 600, 1200])
def test_readings_between_visits_stay_evenly_spaced(every_s):
    every = f"every {every_s}s"
    with Trial(chain("espnow", 2, SLOW | {"min_rate": every}, max_rate=every), 24) as trial:
        trial.finish()
        times = [at for (at,) in trial.query("SELECT time_ms FROM readings WHERE node = 'n2'")]
    gaps_s = [(later - earlier) / 1000 for earlier, later in pairwise(times[2:])]
    assert len(gaps_s) > 12 and all(abs(gap_s - every_s) < 3 for gap_s in gaps_s)


@pytest.mark.parametrize("latency_s", [1800, 7200])
def test_a_wifi_leaf_dozes_through_an_outage_of_its_broker(latency_s):
    faults = [Fault("broker_outage", 10 * HOUR, 3 * HOUR)]
    with Trial(on_wifi(SLOW | {"latency_s": latency_s}), 80, 0, 0.1, faults) as trial:
        summary = trial.finish()
        ((calm_j,),) = trial.query(
            "SELECT avg(consumed_j) * 96 FROM truth WHERE node = 'n2' AND epoch < ?",
            trial.run.first_epoch + 40,
        )
        assert calm_j < 250 * (1800 / latency_s) ** 0.4 and daily_j(trial)["n2"] < 400
        assert summary["readings_logged"] == summary["readings_taken"] >= 159


def test_a_newcomer_finds_relays_that_deep_sleep_and_orphans_find_another():
    with Trial(ladder(2, SLOW, **QUARTERLY), 60, loss=0.1) as trial:
        trial.strike("power_cut", "a2", for_s=3 * HOUR)
        trial.advance(3 * HOUR + 1)
        newcomer = trial.world.nodes["a2"]
        assert trial.time_to_attach({"a2"}, 3 * HOUR) and newcomer.used_j() < 1000
        trial.advance(2 * HOUR)
        before_j = newcomer.used_j()
        trial.strike("power_cut", trial.parents()["a2"])
        assert trial.time_to_attach({"a2", "b2"}, 3 * HOUR)
        assert newcomer.used_j() - before_j < 1000


def test_a_node_that_counts_pulses_or_is_told_so_stays_in_light_sleep():
    text = """
        [network]
        link = "espnow"
        latency_s = 1800
        min_rate = "every 15m"
        [defaults]
        max_rate = "every 15m"
        [nodes]
        gw = { gateway = true }
        rain = { sensors = [{ kind = "pulses", pin = 27 }] }
        told = { deep_sleep = false }
        plain = {}
    """
    with Trial(parse_network(text), 8) as trial:
        trial.finish()
        assert [bool(node.wakes) for node in trial.world.nodes.values()] == [False, False, True]
        assert daily_j(trial)["told"] < 270


def test_a_network_that_asks_for_nothing_new_gets_the_released_schedule():
    config = board_configs(chain("espnow", 2), bytes(32))["n2"]
    assert not config.keys() & {"stride", "latency_s", "dozes"}


def flags_of(trial, name):
    found = trial.query("SELECT flags FROM epochs WHERE node = ? ORDER BY epoch", name)
    return [bits >> 13 for (bits,) in found]  # 1 is saving, and 2 slowed


@pytest.mark.parametrize("link", ["espnow", "mqtt"])
def test_a_covered_leaf_stretches_before_it_gives_up_readings(link):
    settings, small = {"min_rate": "every 15m"}, {"storage_j": 1500, "initial_charge": 0.6}
    network = with_node(chain("espnow", 2, settings, **QUARTERLY), "n2", **small)
    network = network if link == "espnow" else on_wifi(settings, **small)
    with Trial(network, 3 * 96, 0, 0.1, [Fault("covered_panel", 0, nodes=("n2",))]) as trial:
        summary = trial.finish()
        assert summary["readings_logged"] >= 0.99 * 2 * 3 * 96 and not summary["brownouts"]
        assert set(flags_of(trial, "n2")[-96:]) == {1} and not any(flags_of(trial, "n1"))
        # Its parent expects it, so it is never admitted anew, nor waited for.
        assert trial.query("SELECT count(*) FROM events WHERE kind = 'parent'") == [(2,)]
        assert trial.query("SELECT count(*) FROM epochs WHERE flags & 1") == [(0,)]


def test_a_wifi_leaf_agrees_to_no_more_than_its_visits_carry():
    network = chain("mqtt", 3, {"latency_s": 7200}, max_rate=0.18, storage_j=200_000)
    with Trial(network, 48, cpu_scale=2) as trial:
        trial.world.run_until(trial.world.end_ms)
        ((rate,),) = trial.query("SELECT max(rate) FROM epochs WHERE node = 'n3'")
        assert rate > 0.1 and trial.world.nodes["n3"].mind.backlog.is_empty()


def test_readings_that_cost_next_to_nothing_go_on_down_to_the_reserve():
    """The reserve is 320 J and a day's upkeep 160 more. This gauge reads 50 to 100 J high."""
    network = on_wifi({"min_rate": "every 15m"}, storage_j=4000, initial_charge=0.135)
    with Trial(network, 2 * 96, 0, 0.1, [Fault("covered_panel", 0, nodes=("n2",))]) as trial:
        assert not trial.finish()["brownouts"]
        ((last_j,),) = trial.query(
            "SELECT min(truth.stored_j) FROM truth JOIN epochs USING (node, epoch) "
            "WHERE node = 'n2' AND taken"
        )
        assert 220 < last_j < 330


def test_children_follow_a_saving_relay_if_they_must_and_all_return_with_the_sun():
    network = chain("espnow", 2, {"min_rate": "every 15m"}, **QUARTERLY)
    network = with_node(network, "n1", storage_j=1200, initial_charge=0.4)
    with Trial(network, 2 * 96, 0, 0.1, [Fault("covered_panel", 0, 30 * HOUR, ("n1",))]) as trial:
        summary = trial.finish()
        relay, child = flags_of(trial, "n1"), flags_of(trial, "n2")
        assert (relay[110], child[110], relay[-1], child[-1]) == (1, 2, 0, 0)
        assert summary["readings_logged"] == summary["readings_taken"] > 3.5 * 96
        # It saves first. Readings go only as the stock runs out, and it never hibernates.
        rates = trial.query("SELECT rate FROM epochs WHERE node = 'n1' ORDER BY epoch")
        assert relay.index(1) + 8 < rates.index((0,)) and len(rates) == 2 * 96


@pytest.mark.parametrize("link", ["espnow", "mqtt"])
def test_children_leave_a_saving_relay_if_they_can(link):
    short = {"storage_j": 1200, "initial_charge": 0.3, "shade": 1, "idle_w": None}
    if link == "espnow":
        network = with_node(with_node(ladder(2), "a1", **short), "a2", parent="a1")
        relay, child = "a1", "a2"
    else:
        network, relay, child = with_node(chain("mqtt", 2), "n1", **short), "n1", "n2"
    with Trial(network, 24, loss=0.1) as trial:
        trial.finish()
        assert flags_of(trial, relay)[-1] == 1 and flags_of(trial, child)[-1] == 0
        assert trial.parents()[child] != relay


@pytest.mark.parametrize(("panel_w", "shunt_ohm", "charge"), [(0.02, 2, 0.5), (0.5, 0.1, 1)])
def test_the_logged_harvest_holds_under_broken_cloud(tmp_path, panel_w, shunt_ohm, charge):
    rng, clouded, lines = Random(1), False, ["time,ghi"]
    for minute in range(9 * 1440):
        clouded ^= rng.random() < 0.12
        sun = max(0, -900 * math.cos(2 * math.pi * minute / 1440)) * (0.2 if clouded else 1)
        lines.append(
            f"{datetime(2025, 6, 1) + timedelta(minutes=minute):%Y-%m-%dT%H:%MZ},{sun:.0f}"
        )
    (tmp_path / "sky.csv").write_text("\n".join(lines))
    keys = {"panel_w": panel_w, "shunt_ohm": shunt_ohm, "initial_charge": charge}
    network = chain("espnow", 1, SLOW, **keys, **QUARTERLY)
    with Trial(replace(network, weather=str(tmp_path / "sky.csv")), 7 * 96, start="06-02") as trial:
        trial.finish()
        ((logged_j,),) = trial.query("SELECT total(harvested_j) FROM epochs")
        ((true_j,),) = trial.query("SELECT total(harvested_j) FROM truth")
    assert logged_j == pytest.approx(true_j, rel=0.1)


def test_a_sensor_that_blocks_for_seconds_is_still_read_on_its_mark_beside_bursts():
    network = chain("espnow", 2, SLOW | {"allocator": "rounds"}, storage_j=50_000, **QUARTERLY)
    with Trial(network, 8, hour=10) as trial:
        witness = Witness(trial.world.nodes["n1"], 5000, lambda: {"battery_v": "V"})
        trial.finish()
    offs_ms = [(trial.world.origin_ms + one.at_ms) % 900_000 for one in witness.readings.values()]
    assert len(offs_ms) >= 7 and max(offs_ms) < 10_000
