"""The real `sunrelay log` and a real Mosquitto, each stopped in the worst way."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sunrelay
from sunrelay.mqtt.client import Publisher
from sunrelay.network.secrets import read_secrets
from support import messages as made
from support.field import BATCH, Site
from support.logs import count, eventually, refusal_of, small_network
from support.mosquitto import Mosquitto, free_port

CONTRIB = Path(__file__).parents[3] / "contrib"

# Kills the process once it has written rows that it has not yet committed.
KILLED_BEFORE_COMMIT = """
import os, signal
from sunrelay.log.store import Store
commit = Store.commit
def die(store):
    if store._counts["readings"] and store.counts["readings"] >= 1000:
        os.kill(os.getpid(), signal.SIGKILL)
    commit(store)
Store.commit = die
"""
SMALL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))"


@pytest.fixture
def site(tmp_path):
    with Mosquitto(tmp_path, persistent=True) as broker:
        yield Site(tmp_path, broker)


def test_sigkill_between_writing_and_committing_loses_nothing(site):
    with site.logger(prelude=KILLED_BEFORE_COMMIT) as logger:
        site.publish(1000 // BATCH)
        site.assert_whole()  # else one large batch could pass the mark and be the last
        site.publish(150)
        assert logger.wait(60) == -signal.SIGKILL
    assert 1000 <= len(sunrelay.open_log(site.log).readings) < site.sent
    with site.logger():
        site.assert_whole()


def test_sigkill_at_any_moment_of_a_backlog_loses_nothing(site):
    with site.logger():
        pass
    for _ in range(3):
        before = site.sent
        site.publish(400)
        with site.logger():
            eventually(lambda before=before: count(site.log, "readings") > before)
    with site.logger():
        site.assert_whole()


@pytest.mark.parametrize("killed", [False, True])
def test_the_logger_outlasts_a_restart_of_the_broker(site, killed):
    """A killed Mosquitto forgets the session, so the logger must subscribe again."""
    with site.logger("--json") as logger:
        site.publish(50)
        if killed:
            site.assert_whole()
        site.broker.stop(kill=killed)
        assert "Lost the broker" in logger.stderr.readline()
        site.broker.start()
        assert "Connected again.\n" in iter(logger.stderr.readline, "")
        site.publish(50)
        site.assert_whole()
        logger.send_signal(signal.SIGTERM)
        assert json.loads(logger.communicate(timeout=60)[0])["readings"] == site.sent
        assert logger.returncode == 0


def test_a_full_disk_stops_the_logger_with_one_message_and_loses_nothing(site):
    with site.logger(prelude=SMALL_DISK) as logger:
        site.publish(1)
        site.assert_whole()  # else the first batch could be the one that does not fit
        site.publish(600)
        (line,) = logger.communicate(timeout=60)[1].splitlines()
        assert "the disk is full" in line
        assert logger.returncode == 2
    assert 0 < len(sunrelay.open_log(site.log).readings) < site.sent
    with site.logger():
        site.assert_whole()


def test_a_second_logger_is_refused_and_the_first_goes_on(site, capsys):
    with site.logger():
        assert "Another logger is writing" in refusal_of(capsys, *site.words)
        assert "Another logger is writing" in refusal_of(capsys, *site.words)
        site.publish(10)
        site.assert_whole()


def test_malformed_messages_get_one_line_and_do_not_stop_it(site):
    with site.logger() as logger:
        with Publisher(site.broker.url) as stranger:
            for _ in range(30):
                stranger.publish("sunrelay/orchard/pear/epoch", b"\xff")
        site.publish(1)
        site.assert_whole()
        logger.send_signal(signal.SIGINT)
        skipped, summary = logger.communicate(timeout=60)[1].splitlines()
    assert "not JSON" in skipped
    assert "30 malformed" in summary


def test_the_shipped_mosquitto_config_with_tls_and_a_login(tmp_path):
    broker = Mosquitto(tmp_path, tls=True)
    shipped = (CONTRIB / "mosquitto.conf").read_text()
    for old, new in {
        "\nlistener 1883": "",
        "#listener 8883": f"listener {broker.port} 127.0.0.1",
        "#certfile /etc/mosquitto/certs/broker.pem": f"certfile {broker.folder}/cert.pem",
        "#keyfile /etc/mosquitto/certs/broker.key": f"keyfile {broker.folder}/key.pem",
        "/etc/mosquitto/sunrelay.passwords": str(broker.write_passwords("log", "hunter2")),
    }.items():
        assert old in shipped
        shipped = shipped.replace(old, new)
    user = broker.config.read_text().splitlines()[0]
    broker.config.write_text(f"{user}\npersistence_location {broker.folder}/\n{shipped}")
    secrets = tmp_path / "orchard.secrets.toml"
    login = f'broker_user = "log"\nbroker_password = "hunter2"\nca_file = "{broker.ca_file}"'
    secrets.write_text(f'key = "{"0" * 64}"\n{login}\n')
    site = Site(tmp_path, broker)
    site.secrets = read_secrets(secrets)
    with broker:
        with site.logger() as logger:
            assert "hunter2" not in logger.first_line
        site.publish(1200)  # more than a stock Mosquitto keeps
        broker.stop()
        broker.start()
        with site.logger("--home-assistant"):
            site.assert_whole()
    assert not any(b"hunter2" in path.read_bytes() for path in tmp_path.glob("log.sqlite*"))


def test_an_unreachable_broker(tmp_path, capsys):
    words = ("--out", tmp_path / "log.sqlite", "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert "Cannot reach the broker" in refusal_of(capsys, "log", "orchard", *words)


def test_field_data_is_not_added_to_an_emulated_log(tmp_path, capsys):
    log = made.write_log(tmp_path / "log.sqlite", [], small_network(), run={})
    words = ("--out", log, "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert "emulated run" in refusal_of(capsys, "log", "orchard", *words)


def test_systemd_accepts_the_shipped_unit(tmp_path):
    analyze = shutil.which("systemd-analyze") or pytest.skip("systemd is not installed")
    text = (CONTRIB / "sunrelay-log@.service").read_text()
    unit = tmp_path / "sunrelay-log@orchard.service"
    unit.write_text(text.replace("/opt/sunrelay/bin/sunrelay", f"{sys.executable} -m sunrelay"))
    result = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert (result.returncode, "sunrelay" in result.stderr) == (0, False), result.stderr
