"""Headless Chromium, and a page that remembers its errors and its requests."""

import shutil
from contextlib import contextmanager

import pytest

DESKTOP, PHONE = 1280, 360
_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--no-pings"]


def chromium_path():
    return next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = chromium_path() or pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def watched_page(browser, url, width=DESKTOP, clock=False, **options):
    """On leaving, the page must have logged no error, asked for nothing outside `url`, and need no
    sideways scrolling. A phone has a touch screen. With `clock`, page.clock can skip time."""
    errors, requests = [], []
    size = {"width": width, "height": 740 if width == PHONE else 900}
    page = browser.new_page(viewport=size, has_touch=width == PHONE, **options)
    page.set_default_timeout(30_000)
    page.on("console", lambda line: line.type in ("error", "warning") and errors.append(line.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: requests.append(request.url))
    try:
        if clock:
            page.clock.install()
        page.goto(url)
        yield page
        # A server that a test has stopped is no error of the page's.
        assert [error for error in errors if "Failed to load resource" not in error] == []
        assert requests
        assert [asked for asked in requests if not asked.startswith((url, "blob:"))] == []
        assert page.evaluate("document.documentElement.scrollWidth") == width
    finally:
        page.close()
