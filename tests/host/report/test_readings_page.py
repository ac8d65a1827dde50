"""The readings on the report and on the dashboard, in Chromium, held against the export."""

import io
import json
import re
import time
from contextlib import redirect_stdout
from datetime import datetime

import pytest
from playwright.sync_api import expect

from sunrelay.cli import main
from sunrelay.log.lock import sole_logger
from sunrelay.report.build import write_report
from sunrelay.report.server import Dashboard
from sunrelay.report.values import choice
from support import vineyard
from support.browser import DESKTOP, PHONE, watched_page

# Far from Rome and from UTC, so that no time can be right by accident.
READER = {"timezone_id": "America/Denver"}


def printed(*words):
    with redirect_stdout(io.StringIO()) as out:
        assert main([*map(str, words), "--json"]) == 0
    return json.loads(out.getvalue())


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "time", lambda: vineyard.NOW_MS / 1000)
        yield vineyard.write_log(tmp_path_factory.mktemp("vineyard") / "log.sqlite")


@pytest.fixture(scope="module")
def exported(log):
    """Rows of the export, in local time, from `since` to before `until` (ISO times)."""
    rows = printed("export", log, "--table", "values", "--timezone", vineyard.ZONE)["rows"]

    def select(node, name="air_temp", since="2000-01-01T00:00Z", until="2100-01-01T00:00Z"):
        since, until = map(datetime.fromisoformat, (since, until))
        own = (row for row in rows if (row["node"], row["name"]) == (node, name))
        return [row for row in own if since <= datetime.fromisoformat(row["time"]) < until]

    return select


@pytest.fixture(scope="module", params=["report", "dashboard"])
def url(request, log):
    if request.param == "report":
        write_report([log], log.with_name("report.html"))
        yield log.with_name("report.html").as_uri()
    else:
        with sole_logger(log), Dashboard(log) as dashboard:
            yield dashboard.url


@pytest.fixture(scope="module", params=[DESKTOP, PHONE])
def opened(request, browser, url):
    with watched_page(browser, url, request.param, **READER) as page:
        yield page


@pytest.fixture
def page(opened):
    """One page serves many tests, each of which begins with all of pear's readings."""
    opened.evaluate("Object.assign(state, UNCHOSEN, {node: 'pear'}); scrollTo(0, 0); render()")
    return opened


def as_shown(row):
    moment = datetime.fromisoformat(row["time"])
    twice = f" (UTC{moment.isoformat()[-6:]})" if (moment.day, moment.hour) == (25, 2) else ""
    value = "no value" if row["value"] is None else f"{row['value']:.15g}\xa0{row['unit']}"
    doubt = f"▲ {row['reason']}" if row["reason"] else ""
    return f"{value}{moment.day} {moment:%b %Y, %H:%M:%S}{twice}{doubt}"


def cell(page, node, column):
    return page.locator(f"[data-node-row={node}] .{column}")


def expect_extremes(page, node, rows):
    rows = [row for row in rows if row["value"] is not None]
    expect(page.locator(f"[data-node-row={node}] th")).to_contain_text(f"{len(rows)} reading")
    for column, pick in (("lowest", min), ("highest", max)):
        expect(cell(page, node, column)).to_have_text(
            as_shown(pick(rows, key=lambda r: r["value"]))
        )


def go_to(page, local):
    page.locator("#go-to").fill(local)
    page.get_by_role("button", name="Go to", exact=True).click()


def test_the_page_opens_with_the_latest_values_and_their_age(page, exported):
    for node, age in (
        ("pear", "12 min ago"),
        ("plum", "12 min ago"),
        ("fig", "▲ silent · 4 h ago"),
    ):
        card = page.locator(f"[data-key='latest {node}']")
        expect(card).to_be_in_viewport(ratio=1)
        expect(card.locator(".age")).to_have_text(age)
        last = exported(node)[-1]["value"]
        expect(card.locator(".value").first).to_have_text(f"air temp{round(last, 2):g}\xa0°C")
        assert float(card.locator("data").first.get_attribute("value")) == last
    failed = page.locator("[data-key='latest plum soil']")
    expect(failed).to_have_text("soil11.25\xa0°C▲ last given 72 min ago")
    expect(page.locator("#latest .notes")).to_have_text("by the <b>north</b> wall")

    failed.click()
    expect(page.locator("#plot")).to_be_in_viewport()
    soil = exported("plum", "soil")
    expect(cell(page, "plum", "reading")).to_have_text(as_shown(soil[-1]))
    expect_extremes(page, "plum", soil)
    expect(cell(page, "plum", "lowest")).to_contain_text("impossible")


def test_any_reading_is_found_with_its_local_time_as_the_clocks_go_back(page, exported):
    expect(page.locator("header")).to_contain_text("times in Europe/Rome")
    rows = exported("pear", since="2026-10-25T02:58+02:00")
    go_to(page, "2026-10-25T02:58")
    for row in rows[:2]:
        expect(cell(page, "pear", "reading")).to_have_text(as_shown(row))
        page.get_by_role("button", name="Next reading").click()
    assert "02:00:00 (UTC+01:00)" in as_shown(rows[1])
    page.locator("#plot").press("ArrowLeft")
    expect(cell(page, "pear", "reading")).to_have_text(as_shown(rows[1]))

    page.locator("#zoom-in").click()
    expect(page.locator("#plot text", has_text=re.compile("^02:00$"))).to_have_count(2)


def test_a_span_shows_its_lowest_and_highest(page, exported):
    expect_extremes(page, "pear", exported("pear"))
    cell(page, "pear", "lowest").get_by_role("button").click()
    frost = "-1.234567\xa0°C25 Oct 2026, 02:30:00 (UTC+01:00)"
    expect(cell(page, "pear", "reading")).to_have_text(frost)

    go_to(page, "2026-10-25T05:30")
    page.get_by_role("button", name="Hour").click()
    expect(page.locator("#span")).to_have_text("25 Oct 2026, 05:00 to 25 Oct 2026, 06:00")
    hour = exported("pear", since="2026-10-25T05:00+01:00", until="2026-10-25T06:00+01:00")
    expect_extremes(page, "pear", hour)
    assert page.locator("#plot .dots").get_attribute("d").count("M") == len(hour)

    # Stepping on past the edge takes the span along.
    cell(page, "pear", "lowest").get_by_role("button").click()
    expect(cell(page, "pear", "reading")).to_have_text(
        as_shown(min(hour, key=lambda r: r["value"]))
    )
    page.locator("#plot").click(
        position={"x": page.locator("#plot").bounding_box()["width"] - 6, "y": 99}
    )
    expect(cell(page, "pear", "reading")).to_have_text(as_shown(hour[-1]))
    page.get_by_role("button", name="Next reading").click()
    following = exported("pear", since="2026-10-25T06:00+01:00")[0]
    expect(cell(page, "pear", "reading")).to_have_text(as_shown(following))


def test_a_drag_zooms_and_a_tap_reads_off(page, exported):
    plot = page.locator("#plot")
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    left, right = ({"x": box["x"] + box["width"] * at, "y": box["y"] + 99} for at in (0.5, 0.55))
    if page.viewport_size["width"] == PHONE:
        screen = page.context.new_cdp_session(page)
        for kind, points in (("touchStart", [left]), ("touchMove", [right]), ("touchEnd", [])):
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    else:
        page.mouse.move(**left)
        page.mouse.down()
        page.mouse.move(**right)
        page.mouse.up()
    expect(plot.locator(".dots")).to_have_count(1)
    dots = re.findall(r"M([\d.]+) ([\d.]+)", plot.locator(".dots").get_attribute("d"))
    assert 15 < len(dots) < 35
    x, y = map(float, min(dots, key=lambda dot: float(dot[1])))
    touch = plot.tap if page.viewport_size["width"] == PHONE else plot.click
    touch(position={"x": x, "y": y})
    highest = cell(page, "pear", "highest").text_content()
    expect(cell(page, "pear", "reading")).to_have_text(highest)
    assert highest in map(as_shown, exported("pear"))


def test_nodes_are_laid_over_one_another(page, exported):
    page.locator("#over").get_by_role("button", name="all").click()
    expect(page.locator("#plot [data-series]")).to_have_count(3)
    go_to(page, "2026-10-25T00:05")
    for node in ("pear", "plum", "fig"):
        reading = exported(node, since="2026-10-25T00:05+02:00")[0]
        expect(cell(page, node, "reading")).to_have_text(as_shown(reading))
    page.get_by_role("button", name="All", exact=True).click()
    for node in ("pear", "plum", "fig"):
        expect_extremes(page, node, exported(node))
    page.locator("#over").get_by_role("button", name="plum").click()
    expect(page.locator("#read-out tbody th")).to_contain_text(["pear", "fig"])


def test_boards_and_findings_are_those_of_status(page, log, capsys):
    status = printed("status", log)
    main(["status", str(log)])
    lines = {
        line.split()[0]: " ".join(line.split()) for line in capsys.readouterr().out.splitlines()[:6]
    }
    for node, firmware, settings in (
        ("pear", "0.3.0 00c0ffee", "current"),
        ("plum", "0.3.0 00c0ffee", "differ"),
        ("fig", "unknown", "unknown"),
    ):
        cells = page.locator(f"[data-key='board {node}'] td").all_text_contents()
        assert cells[1:3] == [firmware, settings]
        assert cells[-1] == "; ".join(status["nodes"][node]["warnings"])
        assert f"{firmware} {settings}" in lines[node]
        assert cells[0] in lines[node]
    assert cells[3:7] == ["60\xa0%", "every 100s", "gw", "4 h ago"]
    alarms = [finding["text"] for finding in status["findings"] if finding["alarm"]]
    assert len(alarms) >= 1
    expect(page.locator(".finding.alarm .text")).to_have_text(alarms)
    # Of 3 times 432 readings fig missed a third, and owes 6 more for the 10 minutes since.
    expect(page.locator(".tile").first).to_contain_text("88 %1,152 arrived of 1,302 readings due")
    assert status["delivery"] == 1152 / 1302


def test_a_report_of_a_span_holds_nothing_beyond_it(browser, log, exported, tmp_path):
    since, until = "2026-10-25T01:31Z", "2026-10-25T03:07Z"
    printed("report", log, "--since", since, "--until", until, "--out", tmp_path / "r.html")
    rows = exported("pear", since=since, until=until)
    with watched_page(browser, (tmp_path / "r.html").as_uri(), **READER) as page:
        expect(page.locator("#latest > p")).to_contain_text("before 25 Oct 2026, 04:07")
        page.locator("[data-key='latest pear air_temp']").click()
        expect(cell(page, "pear", "reading")).to_have_text(as_shown(rows[-1]))
        expect_extremes(page, "pear", rows)
        assert float(page.locator("#latest data").first.get_attribute("value")) == rows[-1]["value"]


def test_without_a_timezone_times_are_the_readers(browser, log, tmp_path):
    write_report([vineyard.write_log(tmp_path / "log.sqlite", zone=None)], tmp_path / "r.html")
    with watched_page(browser, (tmp_path / "r.html").as_uri(), **READER) as page:
        expect(page.locator("header")).to_contain_text("times in America/Denver")
        page.locator("#reader").select_option("pear")
        expect(cell(page, "pear", "lowest")).to_contain_text("24 Oct 2026, 19:30:00")
        expect(page.locator(".finding.alarm").first).to_contain_text("24 Oct 2026 at 22:00")


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_a_huge_report_says_what_it_holds(browser, log, exported, tmp_path, monkeypatch, width):
    monkeypatch.setattr(choice, "MOST_IN_A_REPORT", 1000)
    monkeypatch.setattr(choice, "LATEST_OF_A_LONGER_LOG", 250)
    write_report([log], tmp_path / "report.html")
    with watched_page(browser, (tmp_path / "report.html").as_uri(), width, **READER) as page:
        page.locator("#reader").select_option("pear")
        expect(page.locator("#holdings")).to_contain_text(
            "every reading from 25 Oct 2026, 07:00 on"
        )
        expect(page.locator("#holdings")).to_contain_text("sunrelay export --table values")
        expect(cell(page, "pear", "lowest")).to_have_text(
            "-1.234567\xa0°C25 Oct 2026, 02:00 (UTC+01:00) to 25 Oct 2026, 03:00"
        )
        page.get_by_role("button", name="Hour").click()
        expect_extremes(page, "pear", exported("pear", since="2026-10-25T07:00Z"))


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_dashboard_zooms_from_steps_to_single_readings_before_its_days(
    browser, log, exported, monkeypatch, width
):
    monkeypatch.setattr(choice, "MOST_IN_AN_ANSWER", 100)
    with Dashboard(log, days=0.1) as board, watched_page(browser, board.url, width) as page:
        page.locator("#reader").select_option("pear")
        page.get_by_role("button", name="All", exact=True).click()
        expect(page.locator("#holdings")).to_contain_text("Zoom in for single readings")
        cell(page, "pear", "lowest").get_by_role("button").click()
        hour = exported("pear", since="2026-10-25T01:00Z", until="2026-10-25T02:00Z")
        expect_extremes(page, "pear", hour)
