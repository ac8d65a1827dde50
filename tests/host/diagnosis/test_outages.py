"""One emulated day of outages, as each view tells it, and as the campaign's scorer judges it."""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from urllib.request import urlopen

import pytest

from campaign.alarms.recording import record
from campaign.alarms.score import findings_of, scores
from campaign.scenario import Scenario
from sunrelay.diagnosis.account import diagnose
from sunrelay.diagnosis.finding import Finding
from sunrelay.emulator.world.faults import Fault
from sunrelay.log.snapshot import Span, snapshot
from sunrelay.report.server import Dashboard
from support import messages as made
from support.logs import json_of

HOUR_S, HOUR_MS = 3600, 3_600_000
SCENARIO = Scenario(
    """
    [network]
    link = "espnow"
    wake_s = 90
    [defaults]
    max_rate = 0.01
    [nodes]
    gw = { gateway = true, position = [0, 0] }
    pear = { parent = "gw", position = [70, 0] }
    plum = { parent = "pear", position = [140, 0] }
    fig = { parent = "gw", position = [-70, 0] }
    """,
    [
        Fault("power_cut", 1 * HOUR_S, 1.5 * HOUR_S, ("pear",)),
        Fault("gateway_outage", 5 * HOUR_S, 1.5 * HOUR_S),
        Fault("power_cut", 9 * HOUR_S, 1.5 * HOUR_S, ("pear",)),
        Fault("dead_link", 13 * HOUR_S, 1.5 * HOUR_S, ("fig", "gw")),
    ],
)
TOLD = [
    ("power", "pear", ("plum",)),
    ("gateway off", "gw", ("pear", "plum", "fig")),
    ("power", "pear", ("plum",)),
    ("link", "fig", ()),
]


@pytest.fixture(scope="module")
def runs():
    return record(SCENARIO)


@pytest.fixture(scope="module")
def whole_log(runs, tmp_path_factory):
    sent = [message[1:] for message in runs[0].messages]
    return made.write_log(tmp_path_factory.mktemp("day") / "log.sqlite", sent, SCENARIO.network)


@pytest.fixture
def log(runs, whole_log, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: (runs[0].origin_ms + runs[0].end_ms) / 1000)
    return whole_log


def at(runs, hours):
    return round(runs[0].origin_ms + runs[0].start_ms + hours * HOUR_MS)


def account_of(log, *span):
    with snapshot(log) as view:
        return diagnose(view, Span(*span))


def told(account):
    return [(outage.cause, outage.board, outage.cut_off) for outage in account.outages]


def alarms(account):
    return [finding for finding in account.findings if finding.alarm]


def test_each_outage_is_told_once_and_its_effects_are_not(runs, log):
    account = account_of(log)
    assert told(account) == TOLD and len(alarms(account)) == len(TOLD)
    for outage, fault in zip(account.outages, SCENARIO.faults, strict=True):
        assert abs(outage.since_ms - at(runs, fault.at_s / HOUR_S)) < HOUR_MS / 6
    assert account.verdict == "No problems now, and 4 earlier."
    assert all("No readings were lost" in one.text for one in alarms(account) if one.node != "pear")


def test_a_board_that_was_off_lowers_delivery_and_one_that_was_cut_off_does_not(log):
    delivery = account_of(log).delivery
    assert delivery.due("pear") - delivery.arrived("pear") == pytest.approx(3 * 36, rel=0.15)
    assert delivery.share("plum") > 0.98


def test_status_the_report_and_the_dashboard_agree(log, tmp_path, capsys):
    status = json_of(capsys, "status", log)["findings"]
    report = json_of(capsys, "report", log, "--out", tmp_path / "report.html")["findings"]
    with Dashboard(log) as dashboard, urlopen(f"{dashboard.url}data") as answer:
        live = json.load(answer)["logs"][0]["findings"]
    found = [[one["text"] for one in view if one["alarm"]] for view in (status, report, live)]
    assert len(found[0]) == len(TOLD) and found[0] == found[1] == found[2]


@pytest.mark.parametrize(
    ("since", "until", "wanted"),
    [(0, 1, []), (1.5, 2, [0]), (2, 6, [0, 1]), (6, 9.5, [1, 2]), (12.5, 13, []), (14, 99, [3])],
)
def test_a_span_invents_and_hides_nothing(runs, log, since, until, wanted):
    whole = sorted(alarms(account_of(log)), key=lambda finding: finding.time_ms)
    part = alarms(account_of(log, at(runs, since), at(runs, until)))
    assert sorted(part, key=lambda finding: finding.time_ms) == [whole[one] for one in wanted]


def test_a_log_without_notes_of_the_gateways_pauses_is_told_alike(log, tmp_path):
    with closing(sqlite3.connect(older := shutil.copy(log, tmp_path))) as db, db:
        db.execute("DELETE FROM meta WHERE key IN ('pauses', 'watched_ms')")
    assert told(account_of(older)) == TOLD


def test_while_a_relay_is_dead_status_says_whom_it_cut_off(runs, tmp_path, capsys, monkeypatch):
    now_ms = at(runs, 2.4)
    monkeypatch.setattr(time, "time", lambda: now_ms / 1000)
    sent = [one[1:] for one in runs[0].messages if runs[0].origin_ms + one.at_ms < now_ms]
    status = json_of(capsys, "status", made.write_log(tmp_path / "log", sent, SCENARIO.network))
    (alarm,) = (one for one in status["findings"] if one["alarm"])
    assert (alarm["node"], alarm["cut_off"], alarm["ongoing"]) == ("pear", ["plum"], True)
    assert [one["cut_off_by"] for one in status["nodes"].values()] == [None, None, "pear", None]


def test_the_scorer_passes_the_diagnosis_and_fails_spoilt_ones(runs, log):
    run, twin = runs
    sound = [finding for finding in findings_of(log) if finding.alarm]
    cut = min(sound, key=lambda finding: finding.time_ms)
    others = [finding for finding in sound if finding is not cut]
    diagnoses = {
        "sound": sound,
        "blind": [],
        "blames the child": [*others, replace(cut, node="plum", cut_off=())],
        "tells it twice": [*sound, cut],
        "invents": [*sound, Finding("battery", "fig ran low.", node="fig")],
    }
    answers = iter(diagnoses.values())
    found = scores(run, twin, [run.end_ms] * len(diagnoses), lambda _: next(answers))
    assert [(len(one.silencings), len(one.missed), len(one.false)) for one in found] == [
        (4, 0, 0),
        (4, 4, 0),
        (4, 1, 1),
        (4, 0, 1),
        (4, 0, 1),
    ]
