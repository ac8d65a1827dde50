"""Writes the page: one HTML file with its style, its script and its data."""

import base64
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from sunrelay.errors import InputError
from sunrelay.log.output_file import output_file
from sunrelay.log.snapshot import ALL_TIME, Span, snapshot
from sunrelay.report.view import view

MOST_LOGS = 8
_PAGE = Path(__file__).parent / "page"
_SCRIPTS = ("format.js", "charts.js", "tree.js", "sections.js", "page.js")


def write_report(logs: Sequence[Path], out: Path, span: Span = ALL_TIME) -> list[dict[str, Any]]:
    """Returns what the page shows of each log."""
    paths = [Path(log) for log in logs]
    if not 0 < len(paths) <= MOST_LOGS:
        raise InputError(
            f"A report takes 1 to {MOST_LOGS} logs. `sunrelay sweep` compares more runs."
        )
    with output_file(Path(out)) as draft:
        views = []
        for path, label in zip(paths, _labels(paths), strict=True):
            with snapshot(path) as log:
                views.append(view(log, span, label, page_share=1 / len(paths)))
        draft.write_text(page(views), encoding="utf-8")
    return views


def page(views: list[dict[str, Any]], revision: str | None = None) -> str:
    """With a `revision`, the page asks its server for any later one."""
    script = "\n".join((_PAGE / name).read_text("utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = jinja2.Template((_PAGE / "page.html").read_text("utf-8"), autoescape=True)
    return template.render(
        title=" and ".join(dict.fromkeys(one["name"] for one in views)),
        style=Markup((_PAGE / "style.css").read_text("utf-8")),
        script=Markup(script),
        script_hash=Markup(digest),
        live=revision is not None,
        # With no "<" in it, no text in the data can end its element.
        data=Markup(page_data(views, revision).replace("<", "\\u003c")),
        findings=[finding for one in views for finding in one.get("findings", ())],
    )


def page_data(views: list[dict[str, Any]], revision: str | None) -> str:
    return json.dumps({"logs": views, "revision": revision}, separators=(",", ":"), allow_nan=False)


def _labels(paths: list[Path]) -> list[str]:
    """File names, or folder names where those tell the logs apart."""
    for labels in ([path.stem for path in paths], [path.resolve().parent.name for path in paths]):
        if len(set(labels)) == len(paths):
            return labels
    return [f"{path.stem} {number}" for number, path in enumerate(paths, 1)]
