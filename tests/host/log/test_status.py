import time

import pytest

from sunrelay.log.store import Store
from support import messages as made
from support.logs import json_of, output_of, small_network

EPOCH_MS = made.EPOCH_S * 1000


@pytest.fixture
def status(tmp_path, capsys, monkeypatch):
    def after(epochs, sent):
        monkeypatch.setattr(time, "time", lambda: (made.START_MS + epochs * EPOCH_MS) / 1000)
        path = made.write_log(tmp_path / "log.sqlite", sent, small_network())
        return json_of(capsys, "status", path)["nodes"]

    return after


def test_the_latest_record_counts_not_the_last_to_arrive(status):
    late = made.epoch(
        "pear", 0, charge=0.1, flags=["low_battery"], sent_ms=made.START_MS + 2 * EPOCH_MS
    )
    nodes = status(2, [made.epoch("pear", 1, charge=0.7, rate=0.2), late])
    assert (nodes["pear"]["charge"], nodes["pear"]["rate"]) == (0.7, 0.2)
    assert nodes["pear"]["warnings"] == nodes["gw"]["warnings"] == []
    assert (nodes["plum"]["warnings"], nodes["plum"]["charge"]) == (["never heard"], None)


def test_warnings(status):
    sent = [
        made.epoch("plum", 0),
        made.event("pear", "boot", "watchdog"),
        made.epoch("pear", 12, seq=2, flags=["low_battery", "curtailed"]),
        made.status("gw", gateway=True, clock_set=False),
        made.message("gw", "status", {"online": False, "gateway": True}),
    ]
    nodes = status(13, sent)
    assert nodes["plum"]["warnings"] == ["silent for 3 h"]
    assert nodes["gw"]["warnings"] == ["offline", "clock not set"]
    assert nodes["pear"]["warnings"] == [
        "low battery",
        "waiting for 2 records",
        "1 crash in the last day",
    ]


def test_an_emulated_log_is_seen_from_its_end(tmp_path, capsys):
    sent = [made.epoch("pear", 0), made.epoch("[red]\x1b[2J", 0)]
    path = made.write_log(tmp_path / "log.sqlite", sent, small_network(), run={})
    lines = output_of(capsys, "status", path).splitlines()
    assert "pear 0 s ago 60 % every 20s gw pear 5 s ago" in [
        " ".join(line.split()) for line in lines
    ]
    assert lines[5].startswith("[red]\ufffd[2J")


def test_an_empty_log(tmp_path, capsys):
    Store(tmp_path / "log.sqlite").close()
    assert json_of(capsys, "status", tmp_path / "log.sqlite")["nodes"] == {}
