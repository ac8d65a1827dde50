"""`emulate --runtime micropython`: main.py and the real drivers, one process a board."""

import sqlite3
import subprocess
from contextlib import closing

import pytest

from sunrelay import InputError, emulate
from sunrelay.emulator.micropython import interpreter
from sunrelay.network.loader import load_network, parse_network
from support.mosquitto import Mosquitto
from support.site import LOGIN, write_site

PAPER_RATES = {"v1": 3.5, "v2": 4.5, "v5": 6.5, "v6": 3.5, "v7": 4.5, "v9": 6.5}
PAPER_RATES |= dict.fromkeys(("v3", "v4", "v8"), 10 / 3)


def query(log, sql):
    with closing(sqlite3.connect(log)) as db:
        return db.execute(sql).fetchall()


def assert_nothing_lost(summary):
    assert summary["readings_logged"] == summary["readings_taken"] > 0
    assert summary["duplicates_logged"] == summary["capacity_violations"] == 0


@pytest.mark.parametrize("broker", ["amqtt", "mosquitto"])
def test_figure_1_as_ten_processes_logs_a_tenth_of_the_papers_rates(tmp_path, broker, request):
    url = None
    if broker == "mosquitto":
        server = Mosquitto(tmp_path, settings="set_tcp_nodelay false").__enter__()
        request.addfinalizer(server.stop)
        url = server.url
    network = load_network("figure1", changes={"network": {"epoch_s": 120}})
    run = emulate(network, epochs=2, runtime="micropython", broker=url, out=tmp_path / "run")
    rates = query(run.log, "SELECT node, rate FROM epochs")
    assert len(rates) == 18
    for node, rate in rates:
        assert rate == pytest.approx(PAPER_RATES[node] / 10, abs=2e-6)
    assert_nothing_lost(run.summary)


def test_sleeping_nodes_form_a_tree_deliver_everything_and_repeat_by_seed(tmp_path):
    network = write_site(tmp_path, "espnow", pear='sensor = "ds18b20"')

    def run(out, runtime="micropython"):
        return emulate(network, epochs=2, loss=0.1, runtime=runtime, out=tmp_path / out)

    first, second, in_process = run("a"), run("b"), run("c", "cpython")
    assert_nothing_lost(first.summary)
    assert first.summary["radio_duty_max"] < 0.02
    assert first.summary["utility"] == pytest.approx(in_process.summary["utility"], rel=0.01)
    assert query(first.log, "SELECT DISTINCT kind FROM events ORDER BY 1") == [
        ("boot",),
        ("parent",),
    ]
    for table in ("truth", "epochs", "readings"):
        assert query(first.log, f"SELECT * FROM {table}") == query(
            second.log, f"SELECT * FROM {table}"
        )


def test_through_a_broker_with_a_login_and_tls_while_a_sensor_fails(tmp_path):
    (tmp_path / "own.py").write_text('UNITS = {"a": "m"}\ndef read(pin):\n    raise OSError(19)')
    with Mosquitto(tmp_path, login=LOGIN, tls=True) as broker:
        secrets = {"broker_user": LOGIN[0], "broker_password": LOGIN[1], "ca_file": broker.ca_file}
        network = write_site(tmp_path, pear='sensor = "own.py"', secrets=secrets, epoch_s=120)
        run = emulate(
            network,
            epochs=3,
            loss=0.1,
            runtime="micropython",
            broker=broker.url,
            out=tmp_path / "r",
        )
    assert_nothing_lost(run.summary)  # so pear still relays plum's
    [(node, text)] = query(run.log, "SELECT DISTINCT node, text FROM events WHERE kind = 'sensor'")
    assert (node, "ENODEV" in text) == ("pear", True)


def test_a_low_node_deep_sleeps_and_returns_with_the_sun(tmp_path):
    network = parse_network(
        '[network]\nlink = "espnow"\nepoch_s = 3600\nwake_s = 300\n[nodes.gw]\ngateway = true\n'
        "[nodes.pear]\nstorage_j = 1000\ninitial_charge = 0.03\nmax_rate = 0.01"
    )
    run = emulate(network, epochs=11, runtime="micropython", out=tmp_path / "run")
    boots = query(run.log, "SELECT text FROM events WHERE node = 'pear' AND kind = 'boot'")
    assert boots == [("deep_sleep",)]
    assert run.summary["brownouts"] == 0
    assert run.summary["per_node"]["pear"]["readings_taken"] > 0


@pytest.mark.parametrize("link", ["espnow", "mqtt"])
def test_a_slow_network_boots_at_each_visit_and_carries_on_where_it_was(tmp_path, link):
    network = parse_network(
        f'[network]\nlink = "{link}"\nlatency_s = 1800\nmin_rate = "every 15m"\nencrypt = true\n'
        '[defaults]\nmax_rate = "every 15m"\n[nodes]\ngw = { gateway = true }\npear = {}\n'
        + 'plum = { parent = "pear" }'
        * (link == "espnow")
    )
    run = emulate(network, epochs=8, loss=0.1, runtime="micropython", out=tmp_path / "run")
    assert_nothing_lost(run.summary)
    assert query(run.log, "SELECT count(DISTINCT boot) FROM epochs GROUP BY node")[-1] == (1,)
    assert query(run.log, "SELECT max(sent_ms - time_ms) < 1800000 FROM readings") == [(1,)]
    # Light sleep alone would take more.
    ((most_j,),) = query(
        run.log,
        "SELECT max(j) FROM (SELECT avg(consumed_j) * 96 AS j FROM truth GROUP BY node)",
    )
    assert most_j < (150 if link == "espnow" else 230)


def test_a_sensor_that_breaks_a_rule_of_the_hardware_ends_the_run(tmp_path):
    (tmp_path / "own.py").write_text(
        'import machine\nUNITS = {"a": "m"}\ndef read(pin):\n    machine.lightsleep(5)'
    )
    network = write_site(tmp_path, pear='sensor = "own.py"', epoch_s=60)
    with pytest.raises(InputError, match=r"pear slept with Wi-Fi on.*own\.py"):
        emulate(network, epochs=1, runtime="micropython", out=tmp_path / "run")


@pytest.mark.parametrize("setting", ["SUNRELAY_MICROPYTHON", "SUNRELAY_UMQTT"])
def test_a_setting_that_points_nowhere_is_named(tmp_path, monkeypatch, setting):
    monkeypatch.setenv(setting, str(tmp_path / "absent"))
    with pytest.raises(InputError, match=setting):
        emulate("figure1", epochs=1, runtime="micropython", out=tmp_path / "run")


def test_the_installed_micropython_is_found_and_runs(monkeypatch):
    monkeypatch.delenv("SUNRELAY_MICROPYTHON", raising=False)  # conftest.py names a quicker one
    words = [*interpreter.command(), "-c", "import sys; print(sys.implementation.name)"]
    assert subprocess.check_output(words).strip() == b"micropython"


def test_without_micropython_the_advice_is_to_build_it(monkeypatch):
    monkeypatch.delenv("SUNRELAY_MICROPYTHON", raising=False)
    monkeypatch.setattr(interpreter.shutil, "which", lambda *_, **__: None)
    with pytest.raises(InputError, match=r"Build the Unix port.*SUNRELAY_MICROPYTHON"):
        interpreter.command()
