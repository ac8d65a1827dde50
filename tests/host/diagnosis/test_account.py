"""Silence, ages, clocks, delivery and past settings, on logs of a few made-up messages."""

import time

import pytest

import sunrelay
from sunrelay.diagnosis.account import diagnose
from sunrelay.log.arrivals import Arrival
from sunrelay.log.due import readings_due
from sunrelay.log.snapshot import ALL_TIME, Span, snapshot
from sunrelay.log.store import Store
from sunrelay.network.loader import parse_network
from sunrelay.report.summary import summarise
from support import messages as made
from support.logs import NETWORK_TOML, json_of, output_of, small_network

EPOCH_MS = made.EPOCH_S * 1000
DAY = 96  # epochs


def at(epoch):
    return made.START_MS + round(epoch * EPOCH_MS)


def living(epochs, nodes=("pear", "plum"), **changes):
    """Nine readings an epoch, which is their rate."""
    for index in epochs:
        for node in nodes:
            yield made.readings(node, 9 * index, 9)
            yield made.epoch(node, index, **{"rate": 0.01} | changes)


@pytest.fixture
def logged(tmp_path, monkeypatch):
    """Adds to a field log, and sets the host's clock to that epoch."""

    def add(now, sent=(), network=None):
        monkeypatch.setattr(time, "time", lambda: at(now) / 1000 + 10)
        return made.write_log(tmp_path / "log.sqlite", sent, network or small_network())

    return add


def account_of(path):
    with snapshot(path) as log:
        return diagnose(log)


def kinds(account):
    return [finding.kind for finding in account.findings if finding.alarm]


def test_a_silent_network_is_an_alarm_in_a_static_report(logged, tmp_path, capsys):
    def alarms(now, *span):
        words = ("report", logged(now), "--out", tmp_path / "report.html", *span)
        return [one["kind"] for one in json_of(capsys, *words)["findings"] if one["alarm"]]

    logged(8, living(range(8)))
    assert alarms(9) == alarms(24, "--until", "2026-05-01T02:00") == []
    assert alarms(24) == alarms(24, "--since", "2026-05-01T04:00") == ["network silent"]
    assert account_of(logged(24)).delivery.share() == pytest.approx(8 / 24, abs=0.002)


def test_an_emulated_network_that_dies_is_seen_from_the_end_of_its_run(tmp_path):
    (faults := tmp_path / "faults.toml").write_text(
        'fault = [{kind = "gateway_outage", at = "1h"}]'
    )
    options = {"epochs": 10, "faults": faults, "out": tmp_path, "broker": "none", "report": False}
    account = account_of(sunrelay.emulate(small_network(), **options).log)
    assert kinds(account) == ["network silent"] and "at 01:00" in account.findings[0].text
    assert account.delivery.share() < 0.6


@pytest.mark.parametrize(
    ("suns", "alarm"), [([1, 1, 0.02], True), ([1, 0.2, 0.2, 0.2], True), ([1, 0.2, 1], False)]
)
def test_all_nodes_harvesting_far_less_than_they_use(logged, suns, alarm):
    sent = [
        made.epoch(node, 24 * day + hour, epoch_s=3600, harvested_j=14 * sun * (6 <= hour < 18))
        for day, sun in enumerate(suns)
        for hour in range(24)
        for node in ("pear", "plum")
    ]
    assert kinds(account_of(logged(len(suns) * DAY, sent))) == ["deficit"] * alarm


def test_old_figures_show_their_age(logged, capsys):
    old = made.epoch("pear", 0, charge=0.05, flags=["low_battery"], sent_ms=at(30 * DAY))
    path = logged(30 * DAY, [old])
    (row,) = (line for line in output_of(capsys, "status", path).splitlines() if "5 %  " in line)
    assert " ".join(row.split()) == (
        "pear 10 s ago 5 % every 20s gw pear 30 days ago low battery 30 days ago"
    )
    assert not any(one.ongoing for one in account_of(path).findings if one.kind == "battery")


@pytest.mark.parametrize(("flag", "blamed"), [("curtailed", False), ("throttled", True)])
def test_energy_is_blamed_for_a_backlog_only_if_it_is_short(logged, flag, blamed):
    held = [made.epoch("pear", i, flags=["no_route"], sent_ms=at(20)) for i in range(2, 20)]
    sent = [*living(range(2), ["pear"]), *held, *living([20], ["pear"], flags=[flag])]
    (backlog,) = (one for one in account_of(logged(21, sent)).findings if one.kind == "backlog")
    assert ("energy" in backlog.advice) == blamed


def arriving(path, epochs, host_error_ms):
    with Store(path) as store:
        store.note_connection(at(epochs[0]) + host_error_ms, True)
        for index in epochs:
            for message in living([index]):
                store.ingest(*message, Arrival(at(index + 1) + 5000 + host_error_ms, False))


@pytest.mark.parametrize(("days", "words"), [(-3, "3 days behind"), (3, "3 days ahead")])
def test_the_hosts_wrong_clock_is_not_the_gateways(logged, days, words):
    path = logged(8 + days * DAY)
    arriving(path, range(4), 0)
    arriving(path, range(4, 8), days * DAY * EPOCH_MS)
    account = account_of(path)
    assert [one.text for one in account.findings] == [f"This computer's clock is {words}."]
    assert [board.warnings for board in account.boards] == [[], [], []]
    assert account.now_ms == pytest.approx(at(8), abs=120_000)


def test_messages_that_waited_at_the_broker_are_no_wrong_clock(logged):
    with Store(path := logged(DAY)) as store:
        for number, message in enumerate(living(range(8))):
            store.ingest(*message, Arrival(at(DAY) + number, False))
    assert [finding.kind for finding in account_of(path).findings] == ["network silent"]


def test_what_was_due_of_each_kind_of_node(logged):
    more = 'fig = { parent = "gw" }\nlate = { parent = "gw" }\nunheard = { parent = "gw" }'
    sent = [
        *living(range(16), ["pear"]),
        *living(range(4), ["plum"], rate=0.02, counters={"taken": 18}),  # and dies
        *living(range(16), ["fig"], rate=0.02, flags=["throttled"]),  # takes half
        *living(range(10, 16), ["late"]),
    ]
    with snapshot(logged(16, sent, parse_network(NETWORK_TOML + more))) as log:
        due = readings_due(log, [at(0), at(8), at(16), at(24)])
    assert {node: [round(one) for one in counts] for node, counts in due.items()} == {
        "pear": [72, 72, 0],
        "plum": [144, 144, 0],
        "fig": [144, 144, 0],
        "late": [0, 54, 0],
        "unheard": [72, 72, 0],  # at min_rate
    }


def test_a_reading_dated_just_after_the_end_of_a_run_has_arrived(tmp_path):
    """A slow node reads as its epoch turns, by its own clock."""
    last = {"seq": 71, "time_ms": at(8) + 2000, "values": {"temp": -3.5}}
    sent = [*living(range(7), ["pear"]), made.readings("pear", 63, 8), made.epoch("pear", 7)]
    sent.append(made.changed(made.readings("pear", 71), readings=[last]))
    run = {"first_epoch": made.FIRST_EPOCH, "epochs": 8}
    marked = [made.changed(one, emulated=True) for one in sent]
    with snapshot(made.write_log(tmp_path / "log.sqlite", marked, small_network(), run)) as log:
        assert diagnose(log).delivery.arrived("pear") == 72
        assert diagnose(log, Span(0, at(7))).delivery.arrived("pear") == 63


def test_the_past_is_judged_by_the_file_of_its_time(logged):
    def file(most, least):
        text = NETWORK_TOML.replace("[nodes]", f"min_rate = {least}\n[defaults]\n{most}\n[nodes]")
        return parse_network(text)

    logged(DAY, living(range(DAY), capacity=1.0), file("max_rate = 0.01", 0.01))
    path = logged(DAY, network=file("max_rate = 0.5", 0.1))
    with snapshot(path) as log:
        summary = summarise(log, ALL_TIME)
    assert summary.utilities.share() == pytest.approx(1) and kinds(summary.account) == []


def test_utility_never_passes_the_optimum(logged):
    with snapshot(logged(4, living(range(4), rate=0.5, capacity=0.05))) as log:
        utilities = summarise(log, ALL_TIME).utilities
    assert utilities.share() == 1 and (utilities.lines()["logged"] > 0).all()
