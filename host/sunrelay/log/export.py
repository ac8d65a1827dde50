"""Writes a table as CSV, JSON Lines or Parquet, a few rows at a time."""

import csv
import json
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from sunrelay.errors import InputError
from sunrelay.log.selection import Selection

FORMATS = ("csv", "jsonl", "parquet")
_GROUP_ROWS = 50_000
_UNIX_ZERO = datetime.fromtimestamp(0, UTC)

_Conversions = dict[str, Callable[[Any], Any]]  # by the kind of a column


def write_file(table: Selection, form: str, path: Path, zone: tzinfo = UTC) -> int:
    """Returns the number of rows, as each writer does."""
    if form == "parquet":
        with path.open("wb") as binary:
            return write_parquet(table, binary, zone)
    with path.open("w", encoding="utf-8", newline="") as out:
        return write_text(table, form, out, zone)


def write_text(table: Selection, form: str, out: TextIO, zone: tzinfo = UTC) -> int:
    conversions: _Conversions = {"time": partial(iso_time, zone=zone), "day": date.isoformat}
    if form == "csv":
        conversions |= {"text": never_a_formula, "boolean": ("false", "true").__getitem__}
    writer = {"csv": _write_csv, "jsonl": _write_jsonl, "json": _write_json}[form]
    return writer(table._replace(rows=_converted(table, conversions)), out)


def _write_csv(table: Selection, out: TextIO) -> int:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(never_a_formula, table.columns))
    count = 0
    for row in table.rows:
        writer.writerow(row)
        count += 1
    return count


def _write_jsonl(table: Selection, out: TextIO) -> int:
    count = 0
    for record in _records(table):
        out.write(json.dumps(record) + "\n")
        count += 1
    return count


def _write_json(table: Selection, out: TextIO) -> int:
    out.write('{"rows": [')
    count = 0
    for record in _records(table):
        out.write((", " if count else "") + json.dumps(record))
        count += 1
    out.write(f'], "count": {count}}}\n')
    return count


def write_parquet(table: Selection, out: BinaryIO, zone: tzinfo = UTC) -> int:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise InputError("Parquet needs pyarrow: pip install 'sunrelay[parquet]'") from None
    types = {
        "text": pa.string(),
        "integer": pa.int64(),
        "number": pa.float64(),
        "boolean": pa.bool_(),
        "time": pa.timestamp("ms", zone),
        "day": pa.date32(),
    }
    schema = pa.schema([(name, types[kind]) for name, kind in table.columns.items()])
    count = 0
    with pq.ParquetWriter(out, schema, compression="zstd") as writer:
        while group := list(islice(table.rows, _GROUP_ROWS)):
            writer.write_table(pa.table(list(map(list, zip(*group, strict=True))), schema=schema))
            count += len(group)
    return count


def _records(table: Selection) -> Iterator[dict[str, Any]]:
    for row in table.rows:
        yield dict(zip(table.columns, row, strict=True))


@lru_cache(maxsize=256)
def iso_time(time_ms: int, zone: tzinfo = UTC) -> str:
    """Always with milliseconds, since pandas refuses a column of mixed forms."""
    moment = (_UNIX_ZERO + timedelta(milliseconds=time_ms)).astimezone(zone)
    text = moment.isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z") if zone == UTC else text


def _converted(table: Selection, by_kind: _Conversions) -> Iterator[list[Any]]:
    kinds = enumerate(table.columns.values())
    conversions = [(index, by_kind[kind]) for index, kind in kinds if kind in by_kind]
    for row in map(list, table.rows):
        for index, convert in conversions:
            if row[index] is not None:
                row[index] = convert(row[index])
        yield row


def never_a_formula(text: str) -> str:
    """A spreadsheet runs a cell that starts so, whether or not it is quoted."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")  # csv may leave a lone CR unquoted
    risky = text.startswith(("\t", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text
