"""What a gateway says of guessed dates, mismatched boards, refusals, unknown items and copies."""

import csv
import io
import struct
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sunrelay
from sunrelay.log import export, tables
from sunrelay.log.arrivals import Arrival
from sunrelay.log.copies import dropped_copies
from sunrelay.log.snapshot import ALL_TIME, snapshot
from sunrelay.log.store import Store
from support import messages as made
from support.field import Site
from support.logs import count, eventually, json_of, output_of, small_network
from support.mosquitto import Mosquitto

RECORDS = [made.epoch("pear", 0), made.epoch("plum", 0)]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: made.START_MS / 1000 + made.EPOCH_S)
    return tmp_path / "log.sqlite"


def alarms_of(capsys, path):
    found = json_of(capsys, "report", path, "--out", path.with_name("report.html"))["findings"]
    return [f"{one['text']} {one['advice']}" for one in found if one["alarm"]]


def test_guessed_dates_are_marked_in_the_last_column(path, capsys):
    guessed = made.changed(made.readings("pear", 1, values={"time_guessed": 7}), guessed=True)
    made.write_log(path, [made.readings("pear", 0), guessed])
    words = ("export", path, "--table", "readings")
    lines = output_of(capsys, *words).splitlines()
    assert [line.rpartition(",")[2] for line in lines] == ["time_guessed", "false", "true"]
    assert json_of(capsys, *words)["rows"][1]["time_guessed"] is True
    frame = sunrelay.open_log(path).readings
    assert frame[frame.time_guessed].time_guessed_.tolist() == [7]


@pytest.mark.parametrize(
    ("node", "kind", "words"),
    [
        ("node-7", "unknown", "node-7 is a board that the gateway was not told of. Deploy the gat"),
        ("pear", "settings", "pear has [network] settings that differ from the gateway's. Deploy"),
        ("pear", "sensor", "pear has a sensor that the gateway was not told of"),
        ("pear", "colour", "pear does not match the gateway (colour). Deploy"),
    ],
)
def test_a_mismatch_is_named_with_its_cure_until_it_ends(path, capsys, node, kind, words):
    made.write_log(path, [*RECORDS, made.status(node, mismatch=kind)], small_network())
    assert words in output_of(capsys, "status", path)
    assert json_of(capsys, "status", path)["nodes"][node]["warnings"]
    (alarm,) = alarms_of(capsys, path)
    assert alarm.startswith(words)
    made.write_log(path, [made.status(node)])
    assert alarms_of(capsys, path) == json_of(capsys, "status", path)["remarks"] == []


def test_refusals_are_shown_even_two_in_one_millisecond(path, capsys):
    topics = [f"sunrelay/orchard/{node}/event" for node in ("pear", "plum")]
    refusals = [made.event("gw", "refused", topic) for topic in topics]
    made.write_log(path, [*RECORDS, *refusals], small_network())
    shown = output_of(capsys, "status", path)
    assert "2 messages refused in the last day" in shown
    for topic in topics:
        assert topic in shown and topic in " ".join(alarms_of(capsys, path))


def test_unknown_items_and_events_reach_the_log_through_mosquitto_once(tmp_path):
    body = {"sent_ms": made.START_MS, "boot": 1, "kind": 9, "seq": 77, "hex": "0a09ff"}
    item = made.message("pear", "item", body)
    again, other = made.changed(item, sent_ms=made.START_MS + 1), made.changed(item, hex="0b")
    with Mosquitto(tmp_path) as broker:
        site = Site(tmp_path, broker)
        with site.logger():
            site.send([item, again, other, made.event("pear", "hail"), made.event("pear", 12)])
            eventually(lambda: count(site.log, "events") == 4)
    log = sunrelay.open_log(site.log)
    assert sorted(zip(log.events.kind, log.events.text, log.events["first"], strict=True)) == [
        ("12", "", 0),
        ("hail", "", 0),
        ("item", "0a09ff", 9),
        ("item", "0b", 9),
    ]
    assert "malformed" not in log.counts
    assert count(site.log, "gaps") == 0


def test_copies_are_counted_over_the_gateways_boots(path):
    def told(minute, copies):
        time_ms = made.START_MS + minute * 60_000
        return made.status("gw", gateway=True, time_ms=time_ms, counters={"copies": copies})

    twice = [made.readings("pear", 0, 3), made.readings("pear", 1, 3), *RECORDS, *RECORDS]
    with Store(made.write_log(path, [*twice, told(0, 2), told(15, 5), told(0, 2)])) as store:
        store.ingest(*told(200, 4), Arrival(made.START_MS, retained=True))  # ahead of the queue
        for message in (told(30, 6), told(45, 0), told(200, 4)):
            store.ingest(*message)
        store.commit()
        assert dropped_copies(store.db) == (10, 2)


@settings(max_examples=10, deadline=None)
@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=20))
def test_a_32_bit_float_comes_out_of_an_export_as_it_went_in(tmp_path_factory, floats):
    floats = [12345678.0, *floats]
    topic, payload = made.readings("pear", 0, len(floats), {"temp": "X"})
    for value in floats:
        payload = payload.replace(b'"X"', b"%.9g" % value, 1)
    path = made.write_log(tmp_path_factory.mktemp("floats") / "log.sqlite", [(topic, payload)])
    with snapshot(path) as log:
        export.write_text(
            tables.read_table(log, "readings", (), ALL_TIME), "csv", out := io.StringIO()
        )
    exported = [float(row["temp"]) for row in csv.DictReader(out.getvalue().splitlines())]
    for values in (exported, sunrelay.open_log(path).readings.temp):
        assert [struct.unpack("f", struct.pack("f", value))[0] for value in values] == floats


@pytest.mark.parametrize(
    ("sent", "field"),
    [
        (made.changed(made.readings("pear", 0), guessed="yes"), "guessed"),
        (made.status("pear", mismatch=3), "mismatch"),
        (made.status("gw", gateway=True, counters={"copies": -1}), "copies"),
        (
            made.message(
                "pear", "item", {"sent_ms": 1, "boot": 1, "kind": 9, "seq": 0, "hex": "=1"}
            ),
            "hex",
        ),
    ],
)
def test_a_field_of_the_wrong_form_is_named(path, sent, field):
    with Store(path) as store:
        assert store.ingest(*sent) is None
    assert f": {field} is" in store.last_refusal
