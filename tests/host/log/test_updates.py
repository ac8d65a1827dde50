"""Each board's report of what it runs, from the broker to `status` and the report."""

import time

import pytest

from sunrelay.log.home_assistant import HomeAssistant
from sunrelay.log.logger import Logger
from sunrelay.log.store import Store
from sunrelay.mqtt.broker import EmbeddedBroker
from sunrelay.mqtt.client import Publisher
from sunrelay.network.loader import parse_network
from sunrelay.network.stamps import settings_stamps
from support import messages as made
from support.logs import (
    NETWORK_TOML,
    count,
    json_of,
    output_of,
    query,
    refusal_of,
    small_network,
)

STAMPS = settings_stamps(small_network())


def update(node, state="running", serial=0, after_s=0, **changes):
    time_ms = made.START_MS + after_s * 1000
    body = {"sent_ms": time_ms + 5000, "boot": 1, "seq": None, "time_ms": time_ms, "cause": ""}
    body |= {"state": state, "serial": serial, "release": "0.3.0", "firmware": "00c0ffee"}
    body |= {"settings": STAMPS[node], "shared": "11111111", "secrets": "22222222"}
    return made.message(node, "update", body | changes)


@pytest.fixture
def logged(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: made.START_MS / 1000 + made.EPOCH_S + 60)
    records = [made.epoch("pear", 0), made.epoch("plum", 0)]
    return lambda *sent: made.write_log(tmp_path / "log.sqlite", [*records, *sent], small_network())


def test_status_shows_versions_and_whether_settings_are_current(logged, capsys):
    log = logged(update("gw"), update("pear", settings="0badf00d"))
    nodes = json_of(capsys, "status", log)["nodes"]
    assert [(one["release"], one["settings_current"]) for one in nodes.values()] == [
        ("0.3.0", True),
        ("0.3.0", False),
        (None, None),
    ]
    gw, pear, plum, *_, remark = (
        " ".join(line.split()) for line in output_of(capsys, "status", log).splitlines()[2:]
    )
    assert gw.endswith("0.3.0 00c0ffee current") and pear.endswith("0.3.0 00c0ffee differ")
    assert plum.endswith("unknown unknown") and "differ from the network file on pear" in remark


def test_another_network_file_can_be_given(logged, tmp_path, capsys):
    changed = NETWORK_TOML.replace('parent = "pear"', 'parent = "pear", max_rate = 0.5')
    log = logged(update("plum", settings=settings_stamps(parse_network(changed))["plum"]))
    file = tmp_path / "orchard.toml"
    file.write_text(changed)
    assert json_of(capsys, "status", log)["nodes"]["plum"]["settings_current"] is False
    assert json_of(capsys, "status", log, "--network", file)["nodes"]["plum"]["settings_current"]
    file.write_text(changed.replace("orchard", "meadow"))
    assert "not 'meadow'" in refusal_of(capsys, "status", log, "--network", file)


def test_a_rollback_stands_until_another_update_comes(logged, tmp_path, capsys):
    def shown(*sent):
        status = json_of(capsys, "status", log := logged(*sent))
        findings = json_of(capsys, "report", log, "--out", tmp_path / "report.html")["findings"]
        alarms = [one["text"] for one in findings if one["kind"] == "update"]
        return status["nodes"]["pear"]["warnings"], alarms, " ".join(status["remarks"])

    back = update("pear", "rolled_back", 5, 200, cause="it never reached the gateway")
    late = update("pear", "trial", 5, 100)
    warnings, alarms, remarks = shown(back, late, update("pear", "running", 5, 300))
    assert warnings == ["rolled back update 5"]
    assert alarms == ["pear rolled back update 5: it never reached the gateway."]
    assert remarks.startswith(alarms[0])
    assert shown(update("pear", "fetching", 6, 400)) == (["fetching update 6"], [], "")


def test_a_journalled_report_leaves_no_gap_in_the_records(logged):
    log = logged(update("pear", seq=1), made.epoch("pear", 1, seq=2))
    assert count(log, "gaps") == 0


def test_a_retained_report_is_logged_once_and_is_no_sign_of_life(tmp_path):
    log = tmp_path / "log.sqlite"
    with EmbeddedBroker() as broker, Publisher(broker.url) as gateway:
        gateway.publish(*update("pear"), True)
        gateway.publish("sunrelay/orchard/_update/offer", b"\xff", True)
        gateway.flush()
        for index in range(2):
            with Logger(log, broker.url, "orchard") as logger:
                gateway.publish(*made.epoch("plum", index))
                assert logger.wait_for(1, 60)
            assert (logger.handled, logger.counts["malformed"]) == (1, 0)
    assert query(log, "SELECT node, kind FROM events") == [("pear", "update")]
    assert query(log, "SELECT online, heard_ms FROM nodes WHERE node = 'pear'") == [(None, None)]
    with Store(log) as store:
        stored = [store.ingest(*update("pear"))]
        assert HomeAssistant(small_network()).states(store.db, stored) == []


def test_bad_reports_are_counted_and_a_namesake_event_is_passed_over(logged, capsys):
    log = logged(*(made.event("pear", "update", text) for text in ("[", "[]", '{"state":1}')))
    with Store(log) as store:
        for change in ({"state": None}, {"serial": -1}, {"release": 3}, {"cause": "x" * 5000}):
            assert store.ingest(*made.changed(update("pear"), **change)) is None
        assert store.ingest(update("pear")[0], b"") is None
    status = json_of(capsys, "status", log)
    assert status["counts"]["malformed"] == 4 and status["nodes"]["pear"]["release"] is None
