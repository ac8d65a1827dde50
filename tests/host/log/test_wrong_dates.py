"""After a spell of wrong dates, every view still tells who is alive and shows the true span."""

import json
import time
from urllib.request import urlopen

import pytest

import sunrelay
from sunrelay.log.arrivals import Arrival
from sunrelay.log.store import Store
from sunrelay.report.build import write_report
from sunrelay.report.server import Dashboard
from support import messages as made
from support.logs import json_of, small_network

EPOCH_MS = made.EPOCH_S * 1000
DAY_MS = 96 * EPOCH_MS
EPOCHS, DEATH = 48, 20  # plum's last epoch is the one before
END_MS = made.START_MS + EPOCHS * EPOCH_MS


def history(error_ms, spell, boot_of=lambda index: 1):
    """Each message, and when it was truly sent."""
    for index in range(EPOCHS):
        for node in ("pear", "plum")[: 1 + (index < DEATH)]:
            boot = boot_of(index)
            for sent in (
                made.readings(node, 9 * index, 9, boot=boot),
                made.epoch(node, index, boot=boot, rate=0.01),
            ):
                true_ms = made.START_MS + (index + 1) * EPOCH_MS + 5000
                yield made.shifted(sent, error_ms * (index in spell)), true_ms


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: END_MS / 1000 + 60)
    return tmp_path / "log.sqlite"


def write(path, sent, run=None):
    return made.write_log(path, [message for message, _ in sent], small_network(), run)


def assert_only_plum_is_silent(path, capsys):
    status = json_of(capsys, "status", path)
    warnings = {name: node["warnings"] for name, node in status["nodes"].items()}
    assert warnings["pear"] == [] and warnings["plum"] == ["silent for 7 h"]
    return status


@pytest.mark.parametrize("days", [3650, 2, -2, -9000])
@pytest.mark.parametrize(
    "spell", [range(16, 24), range(2, 46), range(16, EPOCHS), range(24)], ids=str
)
def test_the_views_after_a_spell(path, capsys, days, spell):
    write(path, history(days * DAY_MS, spell))
    true = [index for index in range(EPOCHS) if index not in spell]
    span = (made.START_MS + true[0] * EPOCH_MS, made.START_MS + (true[-1] + 1) * EPOCH_MS)
    status = assert_only_plum_is_silent(path, capsys)
    assert (status["since_ms"], status["until_ms"]) == span
    with Dashboard(path) as dashboard, urlopen(f"{dashboard.url}data") as answer:
        (live,) = json.load(answer)["logs"]
    for view in (live, *write_report([path], path.with_name("report.html"))):
        assert (view["since_ms"], view["until_ms"]) == span
        alarms = [(one["kind"], one["node"]) for one in view["findings"] if one["alarm"]]
        assert sorted(alarms) == [("dates", None), ("silent", "plum")]
        (dates,) = (one for one in view["findings"] if one["kind"] == "dates")
        assert ("ahead" if days > 0 else "behind") in dates["text"]
        assert dates["ongoing"] == (spell.stop == EPOCHS)


def test_readings_at_the_edge_of_a_spell_are_not_called_lost(path):
    records = [one for one in history(DAY_MS, range(30, 34)) if one[0][0].endswith("epoch")]
    readings = [one for one in history(DAY_MS, range(29, 35)) if one[0][0].endswith("reading")]
    (view,) = write_report([write(path, records + readings)], path.with_name("report.html"))
    assert view["totals"]["delivery"] == pytest.approx((EPOCHS + DEATH) / (2 * EPOCHS), abs=0.002)


def test_the_advice_shows_what_has_the_wrong_dates(path, capsys):
    write(path, history(400 * DAY_MS, range(30, 34)), run={})
    _, remark = json_of(capsys, "status", path)["remarks"]
    assert remark.startswith("For about 60 min from 1 May at 07:30, dates were 400 days ahead")
    options = remark.split("`")[-2].split()
    assert json_of(capsys, "export", path, "--table", "readings", *options)["count"] == 4 * 9
    assert len(sunrelay.open_log(path).readings) == 9 * (EPOCHS + DEATH)


@pytest.mark.parametrize("days", [30, -30])
def test_a_spell_is_found_without_the_hosts_clock_and_across_restarts(path, capsys, days):
    def boot_of(index):
        return 1 + (index >= 16) + (index >= 24)

    sent = history(days * DAY_MS, range(16, 24), boot_of)
    write(path, (one for one in sent if one[0][0].endswith("epoch")), run={})
    status = assert_only_plum_is_silent(path, capsys)
    assert (status["since_ms"], status["until_ms"]) == (made.START_MS, END_MS)


def test_a_spell_is_found_beyond_the_dates_of_a_node_that_missed_it(path, capsys):
    guess = made.shifted(made.readings("fig", 0, 9), -DAY_MS)
    write(path, [(guess, 0), *history(-30 * DAY_MS, range(16, 24))])
    status = json_of(capsys, "status", path)
    assert made.START_MS - DAY_MS <= status["since_ms"] <= made.START_MS


@pytest.mark.parametrize(("boot", "seq"), [(1, 4001), (2, 2), (40_000, 0)], ids=str)
def test_a_long_pause_is_no_wrong_date(path, capsys, boot, seq):
    """The logger was away; the node was off; its flash was erased."""
    before = made.shifted(made.epoch("pear", 0, seq=1), -4000 * EPOCH_MS)
    made.write_log(path, [before, made.epoch("pear", 0, boot=boot, seq=seq)], small_network())
    status = json_of(capsys, "status", path)
    assert status["since_ms"] == made.START_MS - 4000 * EPOCH_MS
    assert "dates" not in [finding["kind"] for finding in status["findings"]]


@pytest.mark.parametrize("days", [999, -999])
def test_one_status_or_event_with_a_wrong_date(path, capsys, days):
    lone = [made.event("gw", "boot", "crash"), made.status("gw", gateway=True), made.status("pear")]
    write(path, [*history(0, ()), *((made.shifted(one, days * DAY_MS), 0) for one in lone)])
    assert assert_only_plum_is_silent(path, capsys)["nodes"]["gw"]["warnings"] == []


@pytest.mark.parametrize(("hours", "words"), [(4, "4 h ahead"), (-4, "4 h behind")])
def test_a_logger_sees_through_a_small_error_while_it_lasts(path, capsys, hours, words):
    with Store(path) as store:
        store.describe(small_network())
        for sent, true_ms in history(hours * 4 * EPOCH_MS, range(16, EPOCHS)):
            store.ingest(*sent, Arrival(true_ms, retained=False))
    gateway = assert_only_plum_is_silent(path, capsys)["nodes"]["gw"]
    assert gateway["warnings"] == [f"clock {words}"]


def test_a_backlog_or_an_old_message_does_not_bring_a_node_to_life_or_age_it(path, capsys):
    sent = [message for message, _ in history(0, ())]
    with Store(path) as store:
        store.describe(small_network())
        for message in (*sent, *sent[:20]):
            store.ingest(*message, Arrival(END_MS + 9000, retained=False))
        store.ingest(*made.status("pear"), Arrival(END_MS + 9000, retained=True))
    assert assert_only_plum_is_silent(path, capsys)["nodes"]["gw"]["warnings"] == []


def test_a_record_dated_ahead_that_comes_late_is_not_the_latest(path, capsys):
    ahead = made.changed(made.shifted(made.epoch("pear", 1, charge=0.1), DAY_MS), sent_ms=END_MS)
    made.write_log(path, [made.epoch("pear", 0), made.epoch("pear", 2), ahead], small_network())
    assert json_of(capsys, "status", path)["nodes"]["pear"]["charge"] == 0.6
