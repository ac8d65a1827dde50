"""What the page is given of the readings, held against the log's rows for any span."""

import base64
import json
import random
import zlib
from itertools import accumulate

import pytest

from sunrelay.log.schema import HOUR_MS
from sunrelay.log.snapshot import ALL_TIME, Span, snapshot
from sunrelay.report.values import choice
from sunrelay.report.values.latest import latest_values
from sunrelay.report.values.sources import Series
from support import messages as made
from support import vineyard
from support.logs import query

SOIL, AIR = Series("plum", "soil", "°C"), Series("plum", "air_temp", "°C")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return vineyard.write_log(tmp_path_factory.mktemp("values") / "log.sqlite")


def spans():
    rng = random.Random(1)
    for _ in range(30):
        since_ms = vineyard.START_MS + rng.choice([rng.randrange(11 * HOUR_MS), 3 * HOUR_MS])
        yield Span(since_ms, since_ms + rng.choice([HOUR_MS, rng.randrange(200_000, 4 * HOUR_MS)]))


def rows_of(path, series, span):
    sql = "SELECT time_ms, data FROM readings WHERE node = ? AND time_ms >= ? AND time_ms < ?"
    return [
        (ms, json.loads(data)[series.name]) for ms, data in query(path, sql, series.node, *span)
    ]


def test_single_readings_and_steps_hold_just_what_the_span_does(path, monkeypatch):
    with snapshot(path) as log:
        for span in spans():
            rows = rows_of(path, AIR, span)
            values = [value for _, value in rows]
            monkeypatch.setattr(choice, "MOST_IN_AN_ANSWER", 1000)
            (singly,) = choice.for_dashboard(log, span, {AIR})
            assert list(zip(accumulate(singly["gaps_ms"]), singly["values"], strict=True)) == rows
            monkeypatch.setattr(choice, "MOST_IN_AN_ANSWER", 0)
            (steps,) = choice.for_dashboard(log, span, {AIR})
            assert sum(steps["counts"]) == len(values)
            assert (min(filter(None, steps["low"])), max(filter(None, steps["high"]))) == (
                min(values),
                max(values),
            )


def test_the_latest_value_is_the_last_before_the_end(path):
    with snapshot(path) as log:
        for span in (ALL_TIME, *(Span(0, span.until_ms) for span in spans())):
            for series, latest in zip(
                (AIR, SOIL), latest_values(log, span, ["plum"])["plum"], strict=True
            ):
                rows = rows_of(path, series, span)
                good = [row for row in rows if row[1] is not None]
                assert (latest["time_ms"], latest["value"]) == good[-1]
                assert latest["failing"] == (rows[-1] != good[-1])


def test_a_series_runs_on_through_a_change_of_sensors_but_not_of_its_unit(tmp_path):
    sent = [
        made.readings("pear", 0, 2, {"temp": 1}),
        made.readings("pear", 2, 1, {"temp": 2, "rain": None}),
        made.readings("pear", 3, 1, {"temp": 37.4}, {"temp": "°F"}),
        made.readings("plum", 0, 1, {"rain": None}),
    ]
    with snapshot(made.write_log(tmp_path / "log.sqlite", sent)) as log:
        packed = choice.for_report(log, ALL_TIME, ["pear"], 1)["packed"]
        latest = latest_values(log, ALL_TIME, log.nodes)
    series = map(json.loads, zlib.decompress(base64.b64decode(packed)).splitlines())
    assert {(one["name"], one["unit"]): one["values"] for one in series} == {
        ("temp", "°C"): [1, 1, 2],
        ("rain", "°C"): [None],
        ("temp", "°F"): [37.4],
    }
    assert [one["value"] for node in ("pear", "plum") for one in latest[node]] == [37.4, None]
