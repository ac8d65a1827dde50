import csv

import pytest

from sunrelay import InputError, emulate, open_log
from sunrelay.log.replay import load_weather_or_log
from sunrelay.log.store import Store
from sunrelay.network.loader import parse_network
from sunrelay.weather.load import load_weather
from support.logs import json_of, output_of

SITE = """\
[network]
epoch_s = 1800
wake_s = 180
[defaults]
panel_w = 0.2
storage_j = 100_000
idle_w = 0.001
max_rate = 0.01
[nodes]
gw = { gateway = true }
open = {}
field = {}
shaded = { shade = 0.5 }
"""


def daily(weather, start_s, node, days=2):
    return weather.panel(0, 180, start_s, start_s + days * 86400, node)[1].reshape(days, -1).mean(1)


@pytest.mark.parametrize("detail", ["frames", "epochs"])
def test_a_log_gives_each_node_its_own_sun_again(tmp_path, detail):
    site = load_weather("greensboro")
    run = emulate(parse_network(SITE), days=2, out=tmp_path, detail=detail, broker="none")
    replayed, start_s = load_weather_or_log(run.log), site.default_start_s
    assert (replayed.default_start_s, replayed.days, replayed.warnings) == (start_s, 2, [])
    sun = daily(site, start_s, None)
    for node, share in {"open": 1, "shaded": 0.5, "a new node": 1}.items():
        assert daily(replayed, start_s, node) == pytest.approx(sun * share, rel=0.03)


def test_a_full_battery_is_not_taken_for_darkness(tmp_path):
    site = load_weather("greensboro")
    full = SITE.replace("open = {}", "open = { storage_j = 1000, initial_charge = 0.3 }")
    run = emulate(parse_network(full), days=2, out=tmp_path, detail="epochs")
    replayed, start_s = load_weather_or_log(run.log), site.default_start_s
    assert "full battery" in replayed.warnings[0]
    assert daily(replayed, start_s, "open") == pytest.approx(daily(site, start_s, None), rel=0.1)


def test_an_empty_log_says_so(tmp_path):
    with Store(tmp_path / "log.sqlite"):
        pass
    with pytest.raises(InputError, match="no whole epoch"):
        load_weather_or_log(tmp_path / "log.sqlite")


GROVE = """\
[network]
link = "espnow"
[defaults]
panel_w = 0.08
shunt_ohm = 2
storage_j = 20_000
charge_efficiency = 0.7
shade = 0.3
[nodes]
gw = { gateway = true }
"=under" = { shade = 0.6 }
"süd" = { tilt = 50, panel_w = 0.05 }
plain = {}
"""


@pytest.fixture(scope="module")
def grove(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grove")
    (folder / "grove.toml").write_text(GROVE, encoding="utf-8")
    return folder / "grove.toml", emulate(
        folder / "grove.toml", days=2, detail="epochs", out=folder
    ).log


def harvests_j(log):
    return dict(open_log(log).truth.groupby("node").harvested_j.sum())


@pytest.mark.parametrize("form", ["log", "csv", "jsonl", "parquet"])
def test_a_replay_gives_each_node_its_own_harvest_whatever_its_keys(grove, tmp_path, capsys, form):
    network, source = grove
    if form != "log":
        source = tmp_path / f"epochs.{form}"
        output_of(capsys, "export", grove[1], "--out", source)
    again = emulate(network, weather=source, days=2, detail="epochs", out=tmp_path)
    assert harvests_j(again.log) == pytest.approx(harvests_j(grove[1]), rel=0.03)


def test_an_export_serves_after_a_spreadsheet_has_had_it(grove, tmp_path, capsys):
    rows = csv.DictReader(output_of(capsys, "export", grove[1]).splitlines())
    lines = ["Start;Node;harvested_j"]
    for row in rows:
        start = f"{row['start'][8:10]}.{row['start'][5:7]}.{row['start'][:4]} {row['start'][11:16]}"
        lines.append(f"{start};{row['node']};{row['harvested_j'].replace('.', ',')}")
    (tmp_path / "few.csv").write_text("\r\n".join(lines), encoding="utf-16")
    with pytest.raises(InputError, match="--rated-w"):
        load_weather_or_log(tmp_path / "few.csv")
    again = emulate(grove[0], weather=tmp_path / "few.csv", days=2, detail="epochs", out=tmp_path)
    assert harvests_j(again.log) == pytest.approx(harvests_j(grove[1]), rel=0.03)


def test_check_and_plan_do_not_shade_a_replayed_node_again(grove, capsys):
    network, log = grove
    checked = json_of(capsys, "check", network, "--weather", log)["nodes"]
    planned = json_of(capsys, "plan", network, "--weather", log, "--quick")["nodes"]
    for name, harvest_j in harvests_j(log).items():
        assert checked[name]["harvest_w"] * 2 * 86400 == pytest.approx(harvest_j, rel=0.03)
        assert planned[name]["worst_week"]["harvest_j"] * 2 == pytest.approx(harvest_j, rel=0.03)


def test_a_new_node_gets_the_sky_without_the_shade_of_the_others(grove):
    site = load_weather("greensboro")
    new = daily(load_weather_or_log(grove[1]), site.default_start_s, "new")
    assert new == pytest.approx(daily(site, site.default_start_s, None), rel=0.05)


def test_a_lone_node_that_is_full_at_noon_gets_no_less_than_it_had(tmp_path):
    lone = parse_network(SITE[: SITE.index("open")] + "full = { storage_j = 400 }")
    first = emulate(lone, days=2, out=tmp_path / "first", detail="epochs").log
    again = emulate(lone, weather=first, days=2, out=tmp_path / "again", detail="epochs").log
    assert harvests_j(again) == pytest.approx(harvests_j(first), rel=0.1)
