"""The figures behind the page."""

import numpy as np
import pytest

from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import ALL_TIME, snapshot
from sunrelay.report import summary
from sunrelay.report.timeline import DAY_MS, divide
from sunrelay.report.view import view
from sunrelay.solver.utility import UTILITIES
from support import messages as made
from support.logs import json_of, output_of, small_network


def view_of(folder, sent, **options):
    path = made.write_log(folder / "log.sqlite", sent, small_network(), {"utc_offset_s": 0})
    with snapshot(path) as log:
        return view(log, ALL_TIME, "log", **options)


def test_thinning_keeps_the_lowest_charge(tmp_path):
    sent = [made.epoch("pear", i, charge=0.031 if i == 333 else 0.8) for i in range(960)]
    shown = view_of(tmp_path, sent, page_share=0.002)
    pear = shown["nodes"][0]
    assert len(pear["charge"]) <= 41
    assert min(pear["charge"]) == shown["totals"]["lowest_charge"] == 0.031


def test_what_is_missing_is_null_and_what_is_zero_is_zero(tmp_path):
    sent = [
        made.epoch("pear", 0, harvested_j=0, rate=0),
        made.epoch("pear", 2, harvested_j=0, flags=["no_meter"], charge=None),
    ]
    pear, plum = view_of(tmp_path, sent)["nodes"]
    assert (pear["rate"], pear["harvest_w"]) == ([0, None, 0.05], [0, None, None])
    assert pear["charge"] == [0.6, None, None]
    assert plum["rate"] == pear["delivery"] == [None] * 3


def test_utility_stands_beside_the_optimum_and_rra(tmp_path):
    sent = [
        made.epoch("pear", 0, capacity=0.2, rate=0.05),
        made.epoch("plum", 0, capacity=0.5, rate=0.05, parent="pear"),
    ]
    utility, worth = view_of(tmp_path, sent)["totals"]["utility"], UTILITIES["log"]
    expected = {
        "logged": worth(0.05),
        "optimum": worth(0.1),
        "rra": (worth(0.19) + worth(0.01)) / 2,
    }
    assert utility == pytest.approx(expected, rel=1e-3)


def test_the_two_records_of_an_epoch_with_a_restart_add_up(tmp_path):
    sent = [
        made.epoch("pear", 0, harvested_j=9),
        made.epoch("pear", 0, boot=2, seq=2, harvested_j=18, rate=0.1),
    ]
    pear = view_of(tmp_path, sent)["nodes"][0]
    assert (pear["harvest_w"], pear["rate"]) == ([0.03], [0.1])


def test_hourly_totals_give_the_same_delivery_as_the_readings(tmp_path, monkeypatch):
    sent = [*(made.epoch("pear", at, rate=0.01) for at in range(8)), made.readings("pear", 0, 54)]
    from_readings = view_of(tmp_path, sent)
    monkeypatch.setattr(summary, "_MOST_COUNTED", 0)
    from_hours = view_of(tmp_path, [])
    assert from_readings["nodes"][0]["delivery"] == [1] * 6 + [0] * 2
    assert from_hours["nodes"][0]["delivery"] == [1, 0.5]
    assert from_readings["totals"]["delivery"] == from_hours["totals"]["delivery"] == 54 / 144


def test_a_reading_that_is_under_way_at_every_edge_is_not_called_lost(tmp_path):
    counts = [8, 9, 9, 9, 10]  # each epoch has 9 readings dated in it
    sent = [made.epoch("pear", at, rate=0.01, counters={"taken": n}) for at, n in enumerate(counts)]
    pear = view_of(tmp_path, [*sent, made.readings("pear", 0, 45)])["nodes"][0]
    assert pear["delivery"] == [1] * 5


def test_parents_that_form_a_loop_are_still_drawn(tmp_path):
    sent = [made.epoch("pear", 0, parent="plum"), made.epoch("plum", 0, parent="pear")]
    shown = view_of(tmp_path, [*sent, made.epoch("fig", 9)])
    assert len({tuple(point) for point in shown["points"]}) == 4
    assert shown["findings"][0]["alarm"]


@pytest.mark.parametrize("epoch_s", [60, 900, 5400, 86_400])
@pytest.mark.parametrize("days", [1, 20, 3650])
def test_a_timeline_covers_its_span_and_splits_no_epoch(epoch_s, days):
    epoch_ms = epoch_s * 1000
    start_ms = made.START_MS + 7 * epoch_ms
    timeline = divide(start_ms, start_ms + days * DAY_MS, epoch_ms, 400, int(5.5 * HOUR_MS))
    ends = timeline.index(np.array([start_ms, start_ms + days * DAY_MS - 1]))
    assert ends.tolist() == [0, timeline.steps - 1]
    assert timeline.steps <= 401
    assert timeline.step_ms % epoch_ms == timeline.start_ms % epoch_ms == 0


def test_the_command_prints_the_findings_of_a_span(tmp_path, capsys):
    sent = [
        made.epoch(node, i)
        for i in range(20)
        for node in ("pear", "plum")
        if node == "pear" or i < 8
    ]
    log = made.write_log(tmp_path / "log.sqlite", sent, small_network(), {})
    words = ("report", log, "--out", tmp_path / "new" / "report.html")
    assert output_of(capsys, *words).startswith("! plum has been silent since")
    early = json_of(capsys, *words, "--until", "2026-05-01T02:00")
    assert [finding["kind"] for finding in early["findings"] if finding["alarm"]] == []
