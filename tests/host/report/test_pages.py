"""Both pages in headless Chromium. `watched_page` fails on any error or outside request."""

import pytest
from playwright.sync_api import expect

from sunrelay.log.store import Store
from sunrelay.report.build import write_report
from sunrelay.report.server import Dashboard
from support import messages as made
from support.browser import chromium, watched_page
from support.logs import small_network
from support.rates import SHOWN_RATES

RUN = {"utc_offset_s": 7200, "budget": "mub"}
MARKUP = "=<img src=x onerror=alert(1)>\"'&amp;{{ 7 }}"
CRASH = "</script><script>alert(2)</script><!--" + "W" * 300

expect.set_options(timeout=15_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def records(indexes):
    for index in indexes:
        yield made.epoch("pear", index, charge=0.5 + index / 100)
        if index != 2:
            limiter = "pear" if index >= 4 else "plum"
            yield made.epoch("plum", index, parent="pear", bottleneck=limiter, rate=0.02)


def report_of(folder, *logs):
    paths = [
        made.write_log(folder / f"{name}.sqlite", sent, small_network(), RUN | {"seed": seed})
        for seed, (name, sent) in enumerate(logs)
    ]
    write_report(paths, folder / "report.html")
    return (folder / "report.html").as_uri()


def caption(page, title):
    return page.locator("#chosen figcaption", has_text=title)


def test_the_slider_and_every_way_to_choose_a_node(browser, tmp_path):
    with watched_page(browser, report_of(tmp_path, ("a", records(range(8))))) as page:
        chosen = page.locator("#chosen h2")
        expect(page.locator("#verdict")).to_have_text("✓ No problems found")
        expect(page.locator("#moment")).to_have_text("1 May 2026, 03:45")
        expect(caption(page, "Charge")).to_contain_text("57\xa0%")
        expect(page.locator("#tree .limiter")).to_have_count(1)

        page.locator("#time").fill("1")
        expect(page.locator("#moment")).to_have_text("1 May 2026, 02:15")
        expect(caption(page, "Charge")).to_contain_text("51\xa0%")
        expect(page.locator("#tree .limiter")).to_have_count(0)

        page.locator("[data-node=plum]").click()
        expect(chosen).to_have_text("plum")
        expect(caption(page, "Rate")).to_contain_text("0.02/s")
        expect(page.locator("[data-node=plum] title")).to_contain_text("rate every 50s")
        assert page.evaluate("(rates) => rates.map(pace)", [*SHOWN_RATES]) == [
            *SHOWN_RATES.values()
        ]
        page.locator("#node").select_option("pear")
        expect(chosen).to_have_text("pear")
        page.locator("[data-node=plum]").press("Enter")
        expect(chosen).to_have_text("plum")

        page.locator("#time").press("ArrowRight")
        expect(caption(page, "Rate")).to_contain_text("this node no data")
        expect(page.locator("#tree .absent")).to_have_count(1)
        expect(page.locator("#chosen .missing")).to_have_count(4)

        page.locator(".finding .link").first.click()
        expect(chosen).to_have_text("pear")


def test_markup_stays_text_and_a_phone_needs_no_sideways_scrolling(browser, tmp_path):
    sent = [
        *records(range(2)),
        made.epoch(MARKUP, 1, parent="plum"),
        made.readings(MARKUP, 0, 5, {MARKUP: -12.5}, {MARKUP: "<i>°C"}),
        made.event(MARKUP, "crash", CRASH),
    ]
    with watched_page(browser, report_of(tmp_path, ("a", sent)), width=360) as page:
        expect(page.locator("#chosen h2")).to_have_text(MARKUP)
        expect(page.locator(".finding.alarm")).to_contain_text(f"{MARKUP} crashed")
        expect(page.locator(".finding.alarm .mark")).to_have_text("▲")
        expect(page.locator("#events td").last).to_have_text(CRASH)
        page.locator("#time").fill("0")
        assert (page.locator("img, i").count(), page.locator("script").count()) == (0, 2)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_logs_are_compared_and_an_empty_or_one_epoch_log_is_drawn(browser, tmp_path):
    logs = (("long", records(range(8))), ("short", records([0])), ("empty", []))
    with watched_page(browser, report_of(tmp_path, *logs)) as page:
        row = page.locator("tr", has_text="Length").locator("td")
        expect(row).to_have_text(["Length", "2 h", "15 min", "no data"])
        expect(page.locator("tr", has_text="Setting")).to_have_count(1)  # only the seeds differ
        page.get_by_role("button", name="short").click()
        expect(caption(page, "Charge")).to_contain_text("50\xa0%")
        assert page.locator("#chosen .plot .line").first.bounding_box()["width"] > 100
        page.get_by_role("button", name="empty").click()
        expect(page.get_by_text("No records yet")).to_be_visible()


def test_the_dashboard_fills_and_grows_without_a_reload(browser, tmp_path):
    with Store(tmp_path / "log.sqlite") as store, Dashboard(store.path) as dashboard:
        store.describe(small_network(), RUN)

        def log(messages):
            for message in messages:
                store.ingest(*message)
            store.commit()

        with watched_page(browser, dashboard.url, width=390) as page:
            expect(page.get_by_text("No records yet")).to_be_visible()
            page.evaluate("window.sameLoad = true")
            log(records(range(2)))
            expect(page.locator("#moment")).to_have_text("1 May 2026, 02:15")
            page.locator("#node").select_option("plum")
            log(records([2]))  # plum's is late
            expect(page.locator("#moment")).to_have_text("1 May 2026, 02:30")
            expect(caption(page, "Rate")).to_contain_text("this node no data")
            page.locator("#time").fill("1")
            log([made.epoch("plum", 2, parent="pear"), *records([3])])
            expect(page.locator("#time")).to_have_attribute("max", "3")
            expect(page.locator("#moment")).to_have_text("1 May 2026, 02:15")
            expect(page.locator("#chosen .missing")).to_have_count(0)
            assert page.evaluate("window.sameLoad")
            assert page.evaluate("document.documentElement.scrollWidth") == 390
