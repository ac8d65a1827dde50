"""A table on its way out of a log: its columns' kinds, and its rows."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from sunrelay.log.snapshot import Snapshot

# A time is in Unix milliseconds, and a day is a datetime.date.
Kind = Literal["text", "integer", "number", "time", "day", "boolean"]


class Selection(NamedTuple):
    columns: dict[str, Kind]
    rows: Iterator[Sequence[Any]]


def select(
    log: Snapshot, what: str, where: str, order: str, values: Sequence[Any], nodes: Sequence[str]
) -> Iterator[Any]:
    """No `nodes` means all of them."""
    if nodes:
        where += " AND node IN (SELECT value FROM json_each(?))"
        values = [*values, json.dumps(list(nodes))]
    return log.db.execute(f"SELECT {what} WHERE {where} ORDER BY {order}", values)


def units_by_id(log: Snapshot, nodes: Sequence[str]) -> dict[int, tuple[str, dict[str, str]]]:
    """The node and each value's unit, for each `units_id` of the readings, oldest first."""
    known = select(log, "id, node, units FROM units", "true", "id", [], nodes)
    return {units_id: (node, json.loads(text)) for units_id, node, text in known}


def panel_w(log: Snapshot, node: str, time_ms: int) -> float | None:
    """By the network file of that time, so that a new panel does not rewrite the past."""
    return log.settings.of_node(node, time_ms).get("panel_w")
