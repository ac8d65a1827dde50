"""Writes the page: one HTML file with its style, its script and its data."""

import base64
import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from sunrelay.errors import InputError
from sunrelay.log.output_file import output_file
from sunrelay.log.snapshot import ALL_TIME, Span, snapshot
from sunrelay.report.comparison import Compared, compare
from sunrelay.report.view import view

MOST_LOGS = 8
_PIECE = 65_536  # characters
_PAGE = Path(__file__).parent / "page"
_SCRIPTS = (
    *("format", "calendar", "place", "charts", "tree", "series", "plot"),
    *("live", "overview", "readings", "workings", "comparison", "page"),
)


def write_report(logs: Sequence[Path], out: Path, span: Span = ALL_TIME) -> list[dict[str, Any]]:
    """Returns what the page shows of each log."""
    return write_page(logs, out, span)["logs"]


def write_page(logs: Sequence[Path], out: Path, span: Span) -> dict[str, Any]:
    """Returns the page's data: `logs`, and their `comparison` if there are several."""
    paths = [Path(log) for log in logs]
    if not 0 < len(paths) <= MOST_LOGS:
        raise InputError(
            f"A report takes 1 to {MOST_LOGS} logs. `sunrelay sweep` compares more runs."
        )
    with output_file(Path(out)) as draft:
        compared = []
        for path, label in zip(paths, _labels(paths), strict=True):
            with snapshot(path) as log:
                compared.append(Compared.of(log, view(log, span, label, page_share=1 / len(paths))))
        data = {
            "logs": [one.view for one in compared],
            "comparison": compare(compared) if len(paths) > 1 else None,
            "revision": None,
        }
        with draft.open("w", encoding="utf-8") as file:
            file.writelines(page(data))
    return data


def page(data: dict[str, Any]) -> Iterator[str]:
    """In pieces, since it may be large. With a `revision`, it asks its server for any later one."""
    script = "\n".join((_PAGE / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = jinja2.Template((_PAGE / "page.html").read_text("utf-8"), autoescape=True)
    # With no "<" in it, no text in the data can end its element.
    text = as_json(data).replace("<", "\\u003c")
    return template.generate(
        title=" and ".join(dict.fromkeys(one["name"] for one in data["logs"])),
        style=Markup((_PAGE / "style.css").read_text("utf-8")),
        script=Markup(script),
        script_hash=Markup(digest),
        live=data["revision"] is not None,
        data=(Markup(text[at : at + _PIECE]) for at in range(0, len(text), _PIECE)),
        findings=[finding for one in data["logs"] for finding in one["findings"]],
    )


def as_json(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def _labels(paths: list[Path]) -> list[str]:
    """File names, or folder names where those tell the logs apart."""
    for labels in ([path.stem for path in paths], [path.resolve().parent.name for path in paths]):
        if len(set(labels)) == len(paths):
            return labels
    return [f"{path.stem} {number}" for number, path in enumerate(paths, 1)]
