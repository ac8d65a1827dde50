"""Faults planted in the real emulator must be named first, from what a field log has too."""

import sqlite3
import time
from contextlib import closing
from unittest.mock import patch

import pytest

import sunrelay
from sunrelay.network.loader import parse_network
from sunrelay.report.build import write_report
from support import messages as made
from support.logs import query, small_network

GROVE = """
[network]
link = "espnow"
wake_s = 90

[defaults]
panel_w = 0.1
storage_j = 4000
max_rate = 0.02

[nodes]
gw = { gateway = true, position = [0, 0] }
pear = { parent = "gw", position = [70, 0] }
plum = { parent = "pear", position = [140, 0] }
quince = { parent = "plum", position = [210, 0], shade = 0.2 }
apple = { parent = "gw", position = [-70, 0] }
fig = { parent = "apple", position = [-140, 0], shade = 0.45 }
"""


def findings_of(log):
    """As the last message arrives."""
    ((heard_ms,),) = query(log, "SELECT max(heard_ms) FROM nodes")
    ((ended_ms,),) = query(log, "SELECT max(start_ms + epoch_s * 1000) FROM epochs")
    with patch.object(time, "time", lambda: min(heard_ms, ended_ms) / 1000):
        return write_report([log], log.with_name("findings.html"))[0]["findings"]


def alarms_of(log):
    return [finding["text"] for finding in findings_of(log) if finding["alarm"]]


def field_log(folder, fault=None, network=GROVE, **options):
    """An emulated run's log, without all that only an emulator knows."""
    if fault:
        options["faults"] = folder / "faults.toml"
        options["faults"].write_text(f"fault = [{{ {fault} }}]")
    log = sunrelay.emulate(parse_network(network), out=folder, broker="none", **options).log
    with closing(sqlite3.connect(log)) as db, db:
        db.execute("DELETE FROM truth")
        db.execute("DELETE FROM meta WHERE key = 'run'")
    return log


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        ('kind = "covered_panel", node = "pear", share = 0.6, at = 0', "harvest", "pear has harv"),
        ('kind = "covered_panel", node = "plum", at = "11h"', "harvest", "plum's harvest fell to"),
        ('kind = "power_cut", node = "pear", at = "9h"', "silent", "pear has been silent"),
        (
            'kind = "bad_link", between = ["plum", "pear"], loss = 0.4, at = "4h"',
            "link",
            "plum's link to pear",
        ),
        (
            'kind = "gateway_outage", at = "4h", for = "3h"',
            "gateway",
            "The gateway gw was away for 3 h",
        ),
    ],
    ids=["shaded relay", "failed panel", "dead node", "bad link", "gateway outage"],
)
def test_a_planted_fault_is_named_first(tmp_path, fault, kind, words):
    first = findings_of(field_log(tmp_path, fault, epochs=64))[0]
    assert (first["alarm"], first["kind"], first["text"][: len(words)]) == (True, kind, words)


def test_a_healthy_day_raises_no_alarm(tmp_path):
    assert alarms_of(field_log(tmp_path)) == []


@pytest.mark.parametrize("panel_w", ["0.1", "2"], ids=["often full", "always full"])
def test_a_healthy_fortnight_raises_no_alarm(tmp_path, panel_w):
    network = GROVE.replace("panel_w = 0.1", f"panel_w = {panel_w}")
    assert alarms_of(field_log(tmp_path, network=network, days=14, detail="epochs")) == []


NODES = ("pear", "plum", "fig")


def days_log(folder, days, change, more=()):
    """Hourly epochs. `change(node, day, hour)` alters a record, or gives None to leave it out."""
    sent = []
    for index in range(24 * days):
        day, hour = divmod(index, 24)
        sun_j = 600.0 * (6 <= hour < 18) / (1 + day % 3)
        for node in NODES:
            if (changes := change(node, day, hour)) is not None:
                harvested_j = sun_j * changes.pop("sun", 1)
                sent.append(
                    made.epoch(node, index, epoch_s=3600, harvested_j=harvested_j, **changes)
                )
    return made.write_log(
        folder / "log.sqlite", [*sent, *more], small_network(), {"utc_offset_s": 0}
    )


def test_a_fall_in_harvest_is_dated_and_sized_whatever_the_weather(tmp_path):
    log = days_log(
        tmp_path, 6, lambda node, day, _: {"sun": 0.5 if node == "plum" and day >= 2 else 1}
    )
    assert alarms_of(log) == ["plum's harvest fell by half against its neighbours on 3 May."]


def test_a_shadow_each_afternoon_is_no_fault(tmp_path):
    log = days_log(
        tmp_path, 6, lambda node, _, hour: {"sun": 0.4 if node == "plum" and hour > 13 else 1}
    )
    assert alarms_of(log) == []


def test_a_bottleneck_by_night(tmp_path):
    def change(node, day, hour):
        night = (day * 24 + hour + 12) // 24
        return {"bottleneck": "pear"} if night and not 6 <= hour < 18 else {}

    first = findings_of(days_log(tmp_path, 4, change))[0]
    assert (first["text"], first["alarm"]) == (
        "pear holds back 2 other nodes on 80 % of nights.",
        False,
    )


def test_nodes_behind_a_dead_relay_are_not_blamed(tmp_path):
    def change(node, day, hour):
        return None if day and node != "fig" else {"parent": "pear" if node == "plum" else "gw"}

    assert alarms_of(days_log(tmp_path, 2, change)) == [
        "pear has been silent since 2 May at 00:00. That cut off 1 node behind it: plum. "
        "Nodes that are running keep their readings for later."
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (None, "plum was silent for 9 h from 1 May at 04:00."),
        ({"flags": ["low_battery"], "charge": 0.08}, "plum's battery fell to 8 % on 1 May"),
        ({"flags": ["no_meter"], "sun": 0}, "plum could not measure its harvest for 8 h"),
        ({"flags": ["clipped"]}, "plum had more current from its panel than its meter can"),
        ({"flags": ["sensor_error"]}, "plum could not read its sensor for 8 h"),
        (
            {"flags": ["below_min"], "rate": 0.002},
            "plum read less often than min_rate asks 33 % of the time.",
        ),
        ({"flags": ["clock_unset"]}, "The gateway had no network time for 8 h."),
    ],
)
def test_each_trouble_raises_one_alarm(tmp_path, changes, words):
    def change(node, day, hour):
        return (changes and dict(changes)) if node == "plum" and 4 <= hour < 12 else {}

    (alarm,) = alarms_of(days_log(tmp_path, 1, change))
    assert alarm.startswith(words)


def test_lost_readings_are_counted_with_their_cause(tmp_path):
    readings = [made.readings(node, 0, 9 * 24, every_ms=400_000) for node in ("pear", "fig")]
    readings += [
        made.readings("plum", at, 9 * hours, every_ms=400_000) for at, hours in ((0, 5), (90, 14))
    ]
    loss = made.event("plum", "loss", "outbox full", first=45, count=45)
    first = findings_of(days_log(tmp_path, 1, lambda *_: {}, [*readings, loss]))[0]
    assert (
        first["alarm"] and first["text"] == "The log is missing 45 readings in 1 gap: 45 from plum."
    )
    assert "outbox full" in first["advice"]


@pytest.mark.parametrize(("rate", "optimal"), [(0.02, "all"), (0.015, "0 % of")])
def test_a_dear_sensor_is_named_and_counted_in_the_optimum(tmp_path, rate, optimal):
    apart = {"rate": rate, "capacity": 0.52, "sensing_cost": 25, "affordable": 0.52}
    log = days_log(
        tmp_path, 1, lambda node, *_: {"parent": "gw"} | (apart if node == "plum" else {})
    )
    texts = " ".join(finding["text"] for finding in findings_of(log))
    assert "On plum, sensing takes" in texts and "about 25 times forwarding" in texts
    assert f"allow {optimal} the time" in texts
