import sqlite3
import tomllib
from contextlib import closing

import numpy as np
import pytest

from bench.compare import as_from_the_field, hiding
from sunnode import flags
from sunrelay import emulate
from sunrelay.emulator.epochs.load import Load, Place
from sunrelay.log.snapshot import snapshot
from sunrelay.network.board_config import board_configs
from sunrelay.network.loader import load_network, parse_network
from sunrelay.sizing.field import costs, shade
from sunrelay.sizing.field.comparison import compare
from sunrelay.sizing.field.course import logged_courses
from sunrelay.sizing.field.drain import Drain
from sunrelay.weather.load import load_weather
from support import messages as made
from support.logs import json_of, output_of, refusal_of

ODD = 'dim "$x$" é'
PLOT = f"""\
[network]
link = "espnow"
[defaults]
panel_w = 0.07
shunt_ohm = 2
storage_j = 2500
packet_j = 0.04
[nodes]
gw = {{ gateway = true }}
dear = {{ parent = "gw" }}
'{ODD}' = {{ parent = "dear" }}
sound = {{ parent = "gw" }}
aged = {{ parent = "gw" }}
"""
HIDDEN = {"dear": {"cost_error": 0.8}, ODD: {"shade": 0.4}, "aged": {"storage_j": 1400}}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The plain file, and a log in which nothing but the records tells of the hidden keys."""
    folder = tmp_path_factory.mktemp("compare")
    (folder / "plot.toml").write_text(PLOT, encoding="utf-8")
    truth = hiding(load_network(folder / "plot.toml"), HIDDEN)
    run = emulate(truth, days=4, detail="epochs", out=folder)
    return folder / "plot.toml", as_from_the_field(run.log)


def test_the_printed_keys_are_the_hidden_ones(site, tmp_path, capsys):
    said = output_of(capsys, "compare", *site, "--out", tmp_path / "plot.svg")
    printed = tomllib.loads(said[said.index("[nodes.") : said.index("Plot:")])["nodes"]
    assert printed == {name: pytest.approx(keys, rel=0.1) for name, keys in HIDDEN.items()}
    assert "against the sunniest node" in said and "% of the light that greensboro" in said
    assert ODD in (tmp_path / "plot.svg").read_text(encoding="utf-8")


def test_they_close_the_gap(site, tmp_path, capsys):
    words = "--weather", "greensboro", "--node", "dear", "--out", tmp_path / "plot.png"
    result = json_of(capsys, "compare", *site, *words)
    assert (result["sky"], result["remarks"]) == ("greensboro", [])
    dear, dim = result["nodes"]["dear"], result["nodes"][ODD]
    assert dear["expected"]["rate"] > 1.3 * dear["logged"]["rate"]
    assert dim["expected"]["harvested_j_per_day"] > 1.3 * dim["logged"]["harvested_j_per_day"]
    for node in result["nodes"].values():
        assert node["with_keys"] == pytest.approx(node["logged"], rel=0.12)


def test_a_file_that_is_right_gets_no_keys(site):
    with snapshot(site[1]) as log:
        truth = hiding(load_network(site[0]), HIDDEN)
        result = compare(truth, log, load_weather("greensboro"))
    assert [account.keys for account in result.accounts.values()] == [{}] * 4


def test_what_the_log_cannot_show_is_said_and_gets_no_key(site, tmp_path):
    copy = tmp_path / "log.sqlite"
    copy.write_bytes(site[1].read_bytes())
    with closing(sqlite3.connect(copy)) as db, db:
        db.execute("UPDATE epochs SET battery_v = 0, flags = flags | 32 WHERE node = 'dear'")
        db.execute("UPDATE epochs SET harvested_j = 0, flags = flags | 16 WHERE node = 'aged'")
        db.execute("UPDATE epochs SET radio_s = 3 * radio_s WHERE node = 'sound'")
        db.execute("DELETE FROM epochs WHERE node = ? AND epoch % 96 < 30", (ODD,))
    with snapshot(copy) as log:
        result = compare(parse_network(PLOT + "unheard = {}"), log, load_weather("greensboro"))
    assert result.accounts["dear"].keys == result.accounts["aged"].keys == {}
    assert result.accounts[ODD].keys == pytest.approx(HIDDEN[ODD], rel=0.1)
    for words in ("epoch of unheard", "shade of aged", "costs of dear, ", "radio of sound", ODD):
        assert any(words in remark for remark in result.remarks), words


def test_readings_that_are_sent_twice_after_an_outage_are_no_dearer_packets(site):
    network = load_network(site[0])
    node, config = network.nodes["sound"], board_configs(network, bytes(32))["sound"]
    with snapshot(site[1]) as log:
        first = log.db.execute("SELECT min(epoch) FROM epochs").fetchone()[0]
        course = logged_courses(log, range(first, first + 96), 900)["sound"]

    def traffic_j():
        load = Load(node, config, Place())
        return costs.expected_work(node, load, course, np.zeros(96), 900).traffic_j.sum()

    calm_j = traffic_j()
    course.consumed_j[10:30] += 5
    course.flags[10:30:3] = flags.THROTTLED
    assert traffic_j() - calm_j == pytest.approx(100, rel=0.05)


def test_a_full_neighbour_does_not_make_a_shaded_node_seem_sunny():
    sky = np.tile(np.maximum(0, np.sin(np.linspace(0, 2 * np.pi, 96))), 3)
    lights = {"sound": np.where(sky > 0.6, np.nan, sky), "aged": 0.7 * sky, "dear": 0 * sky}
    found = shade.shades_by_neighbours(parse_network(PLOT), lights)
    assert found == pytest.approx({"sound": 0, "aged": 0.3, "dear": 1}, abs=0.005)
    tilted = hiding(parse_network(PLOT), {"dear": {"tilt": 40}})
    assert "dear" not in shade.shades_by_neighbours(tilted, lights)


@pytest.mark.parametrize(
    ("factors", "covariance", "wanted"),
    [
        ((1.02, 0.97), [[1e-4, 0], [0, 1e-4]], (1, 1, None)),
        ((1.5, 1), [[1e-4, 0], [0, 1e-4]], (1.5, 1, None)),
        ((1.5, 2), [[1e-4, 0], [0, 1e-4]], (1.5, 2, None)),
        (
            (1.25, 1.25),
            [[25, -25], [-25, 25]],
            (1, 1.5, 1.5),
        ),  # at a steady rate only the sum shows
    ],
)
def test_as_few_costs_are_blamed_as_the_battery_allows(factors, covariance, wanted):
    drain = Drain(np.array(factors), np.array(covariance), 0, 1000, 0.1)
    assert costs.explain(drain) == pytest.approx(wanted, abs=0.01)


def test_refusals_name_the_cause_and_leave_no_plot(site, tmp_path, capsys):
    def refusal(network, log, *more):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("sunrelay.cli.weather_options.tell", lambda weather: None)
            return refusal_of(capsys, "compare", network, log, "--out", tmp_path / "a.png", *more)

    short = made.write_log(tmp_path / "short.sqlite", [made.epoch("dear", 0)])
    other = tmp_path / "other.toml"
    other.write_text(PLOT.replace("[defaults]", "epoch_s = 1800\n[defaults]"), encoding="utf-8")
    assert "less than a day" in refusal(site[0], short)
    assert "less than a day" in refusal(*site, "--since", "2030-01-01")
    assert "epoch_s = 1800" in refusal(other, site[1])
    assert "file of the logged network" in refusal("orchard", site[1])
    assert "Did you mean 'dear'" in refusal(*site, "--node", "daer")
    assert ".png" in refusal(*site, "--out", tmp_path / "a.txt")
    assert not list(tmp_path.glob("*a.*"))
