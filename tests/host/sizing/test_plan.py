import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from harness.outcome import Outcome
from sunrelay.cli import main
from sunrelay.emulator.run import Run
from sunrelay.errors import InputError
from sunrelay.network.pacing import paced
from sunrelay.sizing import sizes
from sunrelay.sizing.affordable import affordability
from sunrelay.sizing.plan import plan
from sunrelay.weather.series import Weather
from support.sun import Sun, network, spec

PEAKS = [0.5] * 10 + [0.1, 0.05, 0.1, 0.08, 0.1, 0.12, 0.1] + [0.45] * 7
JUNE_1_S = 1_748_736_000
WEATHER = Weather("made up", JUNE_1_S, 3600, 1000 * Sun(*PEAKS).panel(0, 0, 0, 24 * 86_400)[1])


def chain(**relay):
    figures = {"packet_j": 0.05, "storage_j": 3000, "panel_w": 0.15}
    leaves = [spec(f"leaf {n}", 2 + n, parent="relay", **figures) for n in range(3)]
    return network(spec("relay", 1, **figures | relay), *leaves)


def live(net, seed=1, **changes):
    net = replace(net, nodes={name: replace(node, **changes) for name, node in net.nodes.items()})
    return Outcome(Run(net, WEATHER, JUNE_1_S // 900, 24 * 96, seed))


def test_the_planned_hardware_holds_the_rate_despite_errors_and_half_of_it_does_not():
    result = plan(chain(), WEATHER, 0.05)
    assert all(sizing.rehearsed for sizing in result.sizings.values())
    sized = result.sized()
    outcome = live(sized, meter_error=0.05, cost_error=0.2)
    assert (outcome.brownouts, outcome.hibernations) == (0, 0)
    assert min(outcome.held.values()) == 24 * 96
    relay = sized.nodes["relay"]
    halved = replace(relay, panel_w=relay.panel_w / 2, storage_j=relay.storage_j / 2)
    outcome = live(replace(sized, nodes=sized.nodes | {"relay": halved}), cost_error=0.2)
    assert outcome.held["relay"] < 0.98 * 24 * 96


def test_hardware_that_fails_its_rehearsal_is_made_larger(monkeypatch):
    monkeypatch.setattr(sizes, "SUN_MARGIN", 2.0)
    net = network(spec())
    guessed, tried = (plan(net, WEATHER, quick=quick).sizings["a"] for quick in (True, False))
    assert tried.rehearsed and not guessed.rehearsed
    assert np.prod(tried.hardware) > np.prod(guessed.hardware)


def test_relaying_and_shade_need_more_and_the_price_moves_the_balance():
    def hardware(net, name, **options):
        return plan(net, WEATHER, 0.05, quick=True, **options).sizings[name].hardware

    assert np.prod(hardware(chain(), "relay")) > 3 * np.prod(hardware(chain(), "leaf 0"))
    assert np.prod(hardware(chain(shade=0.6), "relay")) > np.prod(hardware(chain(), "relay"))
    cheap_panel, dear_panel = (hardware(chain(), "relay", wh_per_w=wh) for wh in (0.5, 100))
    assert cheap_panel.panel_w > dear_panel.panel_w
    assert cheap_panel.storage_j < dear_panel.storage_j


def test_it_finds_the_worst_week():
    week = plan(chain(), WEATHER, quick=True).sizings["relay"].worst_week
    assert week.first_day == date(2025, 6, 11)
    assert week.harvest_j == pytest.approx(np.mean(PEAKS[10:17]) * 86_400 / np.pi * 0.135, rel=0.01)


@pytest.mark.parametrize(
    ("relay", "key"),
    [
        ({"panel_w": 0.07, "storage_j": 9000}, "panel_w"),
        ({"panel_w": 1, "storage_j": 600}, "storage_j"),
    ],
)
def test_the_best_upgrade_is_the_one_that_emulation_finds(relay, key):
    net = chain(**relay)
    best = plan(net, WEATHER).upgrades[0]
    assert (best.node, best.key) == ("relay", key)

    def doubled(name, key):
        node = net.nodes[name]
        return live(
            replace(net, nodes=net.nodes | {name: replace(node, **{key: 2 * getattr(node, key)})})
        )

    before = live(net).utility
    gains = {
        (name, part): doubled(name, part).utility - before
        for name in ("relay", "leaf 0")
        for part in ("panel_w", "storage_j")
    }
    assert max(gains, key=gains.get) == ("relay", key)
    assert 0.4 < best.gain / gains["relay", key] < 1.2


def test_a_network_at_its_max_rate_needs_no_upgrade():
    assert plan(network(spec(max_rate=0.02, storage_j=20_000)), WEATHER).upgrades == []


def test_it_warns_of_short_weather_another_rate_and_a_node_in_the_dark():
    result = plan(chain(shade=1), WEATHER, 0.02, quick=True)
    assert result.sizings["relay"].hardware is None
    text = " ".join(result.warnings)
    assert all(part in text for part in ("covers 24", "min_rate = 0.02", "enough for 'relay'"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": -1}, "--rate"),
        ({"rate": float("nan")}, "--rate"),
        ({"wh_per_w": 0}, "--wh-per-w"),
        ({"rate": 0.6}, "'relay' would have to pass on 2.4 .* forward_limit"),
    ],
)
def test_bad_options_name_their_cure(options, message):
    with pytest.raises(InputError, match=message):
        plan(chain(), WEATHER, **options)


def test_the_command_prints_a_table_or_json(tmp_path, capsys):
    path = tmp_path / "site.toml"
    path.write_text('[nodes.gw]\ngateway = true\n[nodes."[b]é"]\nparent = "gw"\n', encoding="utf-8")
    assert (
        main(["plan", str(path), "--quick", "--weather", "sandpoint", "--rate", "every 100s"]) == 0
    )
    table = capsys.readouterr().out
    assert "[b]é" in table and "(short)" in table
    assert main(["plan", str(path), "--quick", "--weather", "sandpoint", "--json"]) == 0
    node = json.loads(capsys.readouterr().out)["nodes"]["[b]é"]
    assert node["need_j_per_day"] > 0.33 * 86_400  # its Wi-Fi never sleeps
    assert {"panel_w": node["panel_w"], "storage_j": node["storage_j"]} in node["pairs"]
    assert node["worst_week"]["first_day"][5:7] in ("11", "12", "01")


def test_a_relay_pays_for_its_sensor_only_on_its_own_readings():
    one, apart = chain(packet_j=0.202), chain(packet_j=0.002, sensing_j=0.2)
    assert affordability(apart, WEATHER)["relay"].sensing_w == pytest.approx(0.01 * 0.2)
    saved_w = (
        affordability(one, WEATHER)["relay"].need_w - affordability(apart, WEATHER)["relay"].need_w
    )
    assert saved_w == pytest.approx(3 * 0.01 * 0.2, rel=0.1)

    result = plan(apart, WEATHER, 0.05)
    sizing = result.sizings["relay"]
    assert (
        sizing.rehearsed
        and sizing.need_j < 0.5 * plan(one, WEATHER, 0.05, quick=True).sizings["relay"].need_j
    )
    assert result.upgrades
    assert min(live(result.sized(), cost_error=0.2).held.values()) == 24 * 96


def bare(latency_s=None, rate=1 / 900):
    node = spec(packet_j=None, idle_w=None, max_rate=rate, shunt_ohm=2)
    return paced(network(node, link="espnow", min_rate=rate, latency_s=latency_s))


def test_a_slow_schedule_needs_less_and_readings_between_its_visits_need_boots():
    prompt, slow, busy = (
        plan(net, WEATHER, quick=True).sizings["a"].need_j
        for net in (bare(), bare(1800), bare(1800, 1 / 180))
    )
    assert slow < prompt / 3
    assert busy - slow > 4 * 96 * 0.139
    assert affordability(bare(1800, 1 / 180), WEATHER)["a"].need_w > 0.95 * busy / 86_400


def test_another_rate_is_planned_on_the_schedule_that_it_would_get():
    net = replace(bare(1800), nodes={"a": spec(packet_j=None, idle_w=None)})
    assert plan(net, WEATHER, 1.0, quick=True).sized().stride < net.stride


def saving_epochs(net, weather):
    return Outcome(Run(net, weather, JUNE_1_S // 900, 24 * 96, seed=1)).stretched.total()


def test_the_planned_hardware_never_has_to_save_energy():
    dull = Sun(*PEAKS[:13], 0.01, *PEAKS[14:]).panel(0, 0, 0, 24 * 86_400)[1]
    weather = Weather("a dull day", JUNE_1_S, 3600, 1000 * dull)
    guessed, tried = (plan(bare(), weather, quick=quick) for quick in (True, False))
    assert tried.sizings["a"].rehearsed and not tried.sizings["a"].may_save
    assert saving_epochs(tried.sized(), weather) == 0 < saving_epochs(guessed.sized(), weather)


def test_it_warns_where_it_found_nothing_that_never_saves(monkeypatch):
    monkeypatch.setattr(sizes, "_MOST_REHEARSALS", 2)
    dark = Sun(*[0.5] * 5, 0, 0, *[0.5] * 3).panel(0, 0, 0, 10 * 86_400)[1]
    result = plan(bare(), Weather("snow", JUNE_1_S, 3600, 1000 * dark))
    assert result.sizings["a"].rehearsed and result.sizings["a"].may_save
    assert "may save energy" in " ".join(result.warnings)
