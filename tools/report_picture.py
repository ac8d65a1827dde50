"""Makes docs/report.png: the report of the orchard, with a panel half covered on the second day.

Needs Chromium on the PATH.
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import sunrelay
from sunrelay.emulator.world.faults import Fault

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "report.png"
WIDTH = 1200
COVERED = Fault("covered_panel", at_s=86_400, nodes=("plum",), amount=0.5)


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        raise SystemExit("Install Chromium first.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        run = sunrelay.emulate(
            days=3, start="02-10", faults=[COVERED], out=folder, broker="none", report=True
        )
        assert run.report
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, device_scale_factor=1.5)
        page.goto(run.report.as_uri())
        for node in ("pear", "fig"):
            page.locator("#over").get_by_role("button", name=node).click()
        page.locator("[data-key='Highest plum']").click()
        page.mouse.move(0, 0)
        height = page.evaluate("scrollTo(0, 0); byId('readings').getBoundingClientRect().bottom")
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": height + 12}
        page.screenshot(path=PICTURE, full_page=True, clip=clip)  # type: ignore[arg-type]
    print(PICTURE)


if __name__ == "__main__":
    main()
