"""The public shape of each table, as rows in order of time. Exports and frames share it."""

import heapq
import json
from collections.abc import Iterator, Sequence
from functools import cache
from operator import itemgetter
from typing import Any, Literal, NamedTuple

from sunnode import flags
from sunrelay.log.schema import COUNTER_COLUMNS, MEASURE_COLUMNS
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.mqtt.messages import TWO_COSTS

Kind = Literal["text", "integer", "number", "time", "boolean"]  # a time is in Unix milliseconds

_GUESSED = "time_guessed"
NAMES = ("epochs", "readings", "events", "truth")


class Selection(NamedTuple):
    columns: dict[str, Kind]
    rows: Iterator[Sequence[Any]]


def read_table(log: Snapshot, name: str, nodes: Sequence[str], span: Span) -> Selection:
    """No `nodes` means all of them."""
    log.check_nodes(nodes)
    readers = {"epochs": _epochs, "readings": _readings, "events": _events, "truth": _truth}
    return readers[name](log, nodes, span)


def _select(
    log: Snapshot, what: str, where: str, order: str, values: Sequence[Any], nodes: Sequence[str]
) -> Iterator[Any]:
    if nodes:
        where += " AND node IN (SELECT value FROM json_each(?))"
        values = [*values, json.dumps(list(nodes))]
    return log.db.execute(f"SELECT {what} WHERE {where} ORDER BY {order}", values)


def _epochs(log: Snapshot, nodes: Sequence[str], span: Span) -> Selection:
    columns: dict[str, Kind] = {
        "epoch": "integer",
        "start": "time",
        "node": "text",
        "parent": "text",
        "bottleneck": "text",
        **dict.fromkeys(MEASURE_COLUMNS, "number"),
        "flags": "text",
        **dict.fromkeys(("depth", "epoch_s", "boot", "seq", *COUNTER_COLUMNS), "integer"),
        "sent": "time",
        **dict.fromkeys(TWO_COSTS, "number"),
    }
    log.db.create_function("flag_names", 1, cache(lambda bits: " ".join(flags.names(bits))))
    sources = {"start": "start_ms", "sent": "sent_ms", "flags": "flag_names(flags)"}
    what = ", ".join(sources.get(name, name) for name in columns) + " FROM epochs"
    where, order = "epoch >= ? AND epoch < ? AND epoch_s = ?", "epoch, node, boot, seq"
    by_length = [
        _select(log, what, where, order, [*span.epochs(epoch_s), epoch_s], nodes)
        for epoch_s in log.epoch_lengths_s
    ]
    return Selection(columns, heapq.merge(*by_length, key=itemgetter(1)))


def _readings(log: Snapshot, nodes: Sequence[str], span: Span) -> Selection:
    """One row a reading. Each value has a column, and its unit the next one."""
    known = _select(log, "id, units FROM units", "true", "id", [], nodes)
    units = {units_id: json.loads(text) for units_id, text in known}
    names = list(dict.fromkeys(name for by_name in units.values() for name in by_name))
    columns: dict[str, Kind] = {
        "time": "time",
        "node": "text",
        "boot": "integer",
        "seq": "integer",
        "sent": "time",
    }
    for name in names:
        heading = name
        while not heading or heading in (*columns, _GUESSED) or f"{heading}_unit" in columns:
            heading += "_"
        columns |= {heading: "number", f"{heading}_unit": "text"}
    columns[_GUESSED] = "boolean"

    def rows() -> Iterator[list[Any]]:
        what = "time_ms, node, boot, seq, sent_ms, units_id, data, guessed FROM readings"
        where, order = "time_ms >= ? AND time_ms < ?", "time_ms, node, boot, seq"
        for *row, units_id, data, guessed in _select(log, what, where, order, span, nodes):
            values, unit = json.loads(data), units[units_id]
            for name in names:
                value = values.get(name)
                row += (float(value) if isinstance(value, int) else value, unit.get(name))
            row.append(bool(guessed))
            yield row

    return Selection(columns, rows())


def _events(log: Snapshot, nodes: Sequence[str], span: Span) -> Selection:
    columns: dict[str, Kind] = {
        "time": "time",
        **dict.fromkeys(("node", "kind", "text"), "text"),
        **dict.fromkeys(("first", "count", "boot", "seq"), "integer"),
        "sent": "time",
    }
    what = "time_ms, node, kind, text, first, count, boot, seq, sent_ms FROM events"
    where = "time_ms >= ? AND time_ms < ?"
    return Selection(columns, _select(log, what, where, "time_ms, node, boot, seq", span, nodes))


def _truth(log: Snapshot, nodes: Sequence[str], span: Span) -> Selection:
    measures = ("harvested_j", "spilled_j", "consumed_j", "stored_j", "lowest_j", "radio_s")
    columns: dict[str, Kind] = {
        "epoch": "integer",
        "start": "time",
        "node": "text",
        **dict.fromkeys(measures, "number"),
        **dict.fromkeys(("readings_taken", "brownouts"), "integer"),
    }
    what = f"epoch, epoch * ?, {', '.join(list(columns)[2:])} FROM truth"
    values = [log.epoch_s * 1000, *span.epochs(log.epoch_s)]
    rows = _select(log, what, "epoch >= ? AND epoch < ?", "epoch, node", values, nodes)
    return Selection(columns, rows)
