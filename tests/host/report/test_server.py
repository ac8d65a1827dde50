import http.client
import json
import time
from urllib.parse import urlsplit

import pytest

from sunrelay.mqtt.broker import EmbeddedBroker
from sunrelay.report.server import Dashboard
from support import messages as made
from support.logs import NETWORK_TOML, eventually, refusal_of, running, small_network


@pytest.fixture
def log(tmp_path):
    sent = [made.epoch(node, index) for index in range(4) for node in ("pear", "plum")]
    return made.write_log(tmp_path / "log.sqlite", sent, small_network())


def ask(url, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def test_the_command_serves_loopback_and_only_reads(log):
    before = log.read_bytes()
    with running("dashboard", log, "--port", 0, "--json", ready="Showing") as process:
        url = json.loads(process.stdout.readline())["url"]
        assert url.startswith("http://127.0.0.1:")
        assert ask(url)[0] == 200
        assert ask(url, "/log.sqlite")[0] == 404
        assert ask(url, method="POST")[0] == 501
        assert ask(url, Host="localhost:8765")[0] == 200
        assert ask(url, Host="elsewhere.example")[0] == 403
    assert log.read_bytes() == before


def test_silence_shows_though_the_log_does_not_change(log, monkeypatch):
    def shown_after(epochs):
        monkeypatch.setattr(time, "time", lambda: made.START_MS / 1000 + epochs * made.EPOCH_S)
        return json.loads(ask(dashboard.url, "/data")[1])

    monkeypatch.setattr(time, "time", lambda: made.START_MS / 1000)
    with Dashboard(log) as dashboard:
        fresh = shown_after(4)
        assert not any(finding["alarm"] for finding in fresh["logs"][0]["findings"])
        unchanged = json.loads(ask(dashboard.url, f"/data?after={fresh['revision']}")[1])
        assert unchanged == {"pulse": fresh["pulse"]}
        eventually(lambda: shown_after(12)["revision"] != fresh["revision"])
        (late,) = shown_after(12)["logs"]
    assert late["findings"][0]["text"].startswith("Nothing has arrived from any node since")
    assert late["nodes"][0]["rate"] == [0.05] * 4 + [None] * 7


def test_a_log_that_goes_away_is_reported_to_the_page(log):
    with Dashboard(log) as dashboard:
        log.unlink()
        eventually(lambda: ask(dashboard.url, "/data")[0] == 503)
        assert "does not exist" in ask(dashboard.url, "/data")[1]


def test_a_logger_is_seen_while_it_runs_and_not_once_it_is_killed(log, tmp_path):
    def logging():
        return json.loads(ask(dashboard.url, "/data")[1])["pulse"]["logging"]

    (tmp_path / "net.toml").write_text(NETWORK_TOML)
    with Dashboard(log) as dashboard, EmbeddedBroker() as broker:
        assert logging() is False
        command = ("log", tmp_path / "net.toml", "--broker", broker.url, "--out", log)
        with running(*command, ready="Logging"):
            assert logging() is True
        assert logging() is False


def test_a_bad_request_for_readings_is_refused(log):
    series = "/readings?node=pear&name=temp&unit="
    with Dashboard(log) as dashboard:
        assert ask(dashboard.url, f"{series}&since=0&until={made.START_MS}") == (200, "[]")
        for span in ("", "&since=1&until=1", "&since=noon&until=2", f"&since=0&until={10**30}"):
            assert ask(dashboard.url, series + span)[0] == 400


def test_bad_options(log, capsys):
    with Dashboard(log) as dashboard:
        port = urlsplit(dashboard.url).port
        assert "Cannot listen" in refusal_of(capsys, "dashboard", log, "--port", port)
    assert "--days" in refusal_of(capsys, "dashboard", log, "--days", "nan")
