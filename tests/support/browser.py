"""Headless Chromium, and a page that remembers its errors and its requests."""

import shutil
from contextlib import contextmanager

import pytest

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
def watched_page(browser, url, width=1280, **options):
    """On leaving, the page must have logged no error and asked for nothing outside `url`."""
    errors, requests = [], []
    page = browser.new_page(viewport={"width": width, "height": 900}, **options)
    page.on("console", lambda line: line.type in ("error", "warning") and errors.append(line.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: requests.append(request.url))
    try:
        page.goto(url)
        yield page
        assert errors == []
        assert requests
        assert [asked for asked in requests if not asked.startswith(url)] == []
    finally:
        page.close()
