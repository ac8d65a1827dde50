"""What `update` and `emulate --update` have in common."""

from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from sunrelay.cli.output import print_table
from sunrelay.files.spans import parse_span_s

_MOST_SPAN_S = 366 * 86400

Column = tuple[str, Callable[[dict[str, Any]], str]]


def span_s(text: str) -> float:
    seconds = parse_span_s(text)
    if seconds is None or seconds > _MOST_SPAN_S:
        raise ArgumentTypeError(f"{text!r} is no span of up to a year, such as 90m or 2h")
    return seconds


def print_boards(boards: dict[str, dict[str, Any]], *more: Column) -> None:
    columns: list[Column] = [
        ("state", lambda one: one["state"].replace("_", " ")),
        *more,
        ("firmware", lambda one: one["firmware"] or "-"),
        ("cause", lambda one: one["cause"] or "-"),
    ]
    print_table(
        ["board", *(heading for heading, _ in columns)],
        ([name, *(cell(one) for _, cell in columns)] for name, one in boards.items()),
    )
