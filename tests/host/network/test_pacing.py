"""The interval that latency_s gives, and what `check` says of it."""

import pytest

from sunrelay import emulate, load_network
from sunrelay.cli import main
from sunrelay.experiments.sweep import run_sweep
from support.logs import query
from support.site import sunrelay
from support.spellings import saved


def site(folder, settings, defaults="", link="espnow", depth=2, rate='"every 15m"'):
    text = f'[network]\nlink = "{link}"\nmin_rate = {rate}\n{settings}\n'
    text += f"[defaults]\n{defaults or f'max_rate = {rate}'}\n[nodes.n0]\ngateway = true\n"
    text += "".join(f'[nodes.n{n + 1}]\nparent = "n{n}"\n' for n in range(depth))
    return saved(folder, text, "n.toml")


def schedule(capsys, path):
    return sunrelay(capsys, "check", path)[1]["schedule"]


@pytest.mark.parametrize(
    ("settings", "more", "interval_s", "cause", "words"),
    [
        ("latency_s = 1800", {}, 900, None, ""),
        ("latency_s = 1700", {}, 300, "epoch_s", "latency_s = 1800"),
        ("latency_s = 7200\nepoch_s = 3600", {}, 900, "link", "900 s"),
        ("latency_s = 1800\nepoch_s = 600", {}, 600, "epoch_s", "Raise epoch_s"),
        ("latency_s = 86400", {"link": "mqtt"}, 3600, "epoch_s", "4 epochs"),
        ("latency_s = 604800\nepoch_s = 86400", {"link": "mqtt"}, 86400, "link", "once a day"),
        ("latency_s = 1800", {"defaults": "max_rate = 0.6"}, 300, "traffic", "'n1'"),
        ("latency_s = 600\nepoch_s = 300", {"depth": 15}, 100, "depth", "17 epochs"),
        ("latency_s = 1800\nlead_epochs = 2", {}, 300, "lead_epochs", "4 epochs"),
        ("latency_s = 1800\nsleep = false", {}, 60, "sleep", "sleep = false"),
        ('latency_s = 1800\nallocator = "rounds"', {"link": "mqtt"}, 60, "allocator", "rounds"),
    ],
)
def test_what_limits_the_interval_is_named(
    tmp_path, capsys, settings, more, interval_s, cause, words
):
    found = schedule(capsys, site(tmp_path, settings, **more))
    limit = found["limit"] or {"cause": None, "text": ""}
    assert (found["interval_s"], limit["cause"], found["problem"]) == (interval_s, cause, None)
    assert words in limit["text"]


@pytest.mark.parametrize(
    ("settings", "rate", "cure"),
    [
        ("latency_s = 30", 0.01, "Raise latency_s to 40."),
        ("latency_s = 100\nwake_s = 90", 0.01, "Set wake_s to 50, or raise latency_s to 180."),
        ("latency_s = 30\nwake_s = 90", 0.01, "Set wake_s to 20, its least, and latency_s to 40."),
        ("latency_s = 1800", 50, "'n1' cannot carry min_rate"),
    ],
)
def test_a_latency_that_cannot_be_met_comes_with_its_cure(tmp_path, capsys, settings, rate, cure):
    path = site(tmp_path, settings, "forward_limit = 100", rate=rate)
    assert main(["check", str(path)]) == 0
    said = capsys.readouterr().out
    assert "cannot be met" in said and cure in said


@pytest.mark.parametrize(
    ("latency_s", "defaults", "rate", "cause"),
    [
        (120, "", 0.001, "visits"),
        (1800, "deep_sleep = false", 0.001, "deep_sleep"),
        (1800, 'sensors = [{ kind = "pulses", pin = 4 }]', 0.001, "pulses"),
        (1800, "", 0.01, "min_rate"),
        (1800, "max_rate = 0.01", 0.001, "max_rate"),
        (1800, "", 0.001, None),
    ],
)
def test_light_sleep_is_explained(tmp_path, capsys, latency_s, defaults, rate, cause):
    found = schedule(capsys, site(tmp_path, f"latency_s = {latency_s}", defaults, rate=rate))
    assert found["light_sleep"] == ({cause: ["n1", "n2"]} if cause else {})


def test_on_mqtt_only_the_leaves_gain(tmp_path, capsys):
    found = schedule(capsys, site(tmp_path, "latency_s = 1800", link="mqtt"))
    leaves, relays = found["spending"]["leaves"], found["spending"]["relays"]
    assert leaves["j_per_day"] < leaves["j_per_day_without"] / 100
    assert relays["j_per_day"] == pytest.approx(relays["j_per_day_without"])
    assert found["awake"] == ["n1"]


@pytest.mark.parametrize("latency_s", [40, 1800])
def test_both_figures_are_what_the_frames_engine_spends(tmp_path, capsys, latency_s):
    defaults = 'max_rate = "every 15m"\nleak_per_day = 0'
    path = site(tmp_path, f"latency_s = {latency_s}", defaults, depth=1)
    told = schedule(capsys, path)["spending"]["leaves"]
    for key, settings in (("j_per_day", f"latency_s = {latency_s}"), ("j_per_day_without", "")):
        network = load_network(site(tmp_path, settings, defaults, depth=1))
        run = emulate(network, epochs=12, broker="none", out=tmp_path / key)
        ((spent_j,),) = query(run.log, "SELECT 96 * avg(consumed_j) FROM truth")
        assert told[key] == pytest.approx(spent_j, rel=0.05)


def test_without_a_latency_one_line_says_how_prompt_it_is(tmp_path, capsys):
    assert main(["check", str(site(tmp_path, "wake_s = 90"))]) == 0
    assert capsys.readouterr().out.splitlines()[-1].endswith("to the gateway every 90 s.")


def test_a_sweep_paces_each_of_its_networks(tmp_path):
    grid = {"latency_s": [120, 1800], "max_rate": [0.002, 100]}
    fixed = {"detail": "epochs", "epochs": 4}
    rows = run_sweep(
        site(tmp_path, "", "forward_limit = 100"), grid, tmp_path / "out", fixed=fixed, jobs=1
    ).rows
    prompt, prompt_busy, slow, slow_busy = (row["radio_duty_mean"] for row in rows)
    assert slow < prompt / 5
    assert slow_busy == prompt_busy
