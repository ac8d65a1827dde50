"""A weather table's times: from one column, from a date and a time, or from their parts."""

import math
import re
from datetime import date

import numpy as np

from sunrelay.errors import InputError
from sunrelay.files.dates import DAY_S, Stamps, parse_stamps, unix_day
from sunrelay.files.table import Table
from sunrelay.weather.clock import HOUR_S, clock_offsets_s
from sunrelay.weather.columns import zone_in
from sunrelay.weather.series import TYPICAL_YEAR


def read_stamps(table: Table, order: str | None, order_hint: str = "") -> Stamps:
    """With the zone that a heading names. `order_hint` is the provider's, as "mm/dd/yyyy"."""
    stamps = _stamps(table, order, order_hint)
    for name in ("time", "date"):
        if zone := zone_in(table.headings.get(name, "")):
            unsaid = np.isnan(stamps.offset_s)
            try:
                stamps.offset_s[unsaid] = clock_offsets_s(stamps.clock_s[unsaid], zone)
            except InputError as error:
                raise InputError(f"{table.source}: in the heading of its times, {error}") from None
    return stamps


def _stamps(table: Table, order: str | None, order_hint: str) -> Stamps:
    cells = table.columns
    in_parts = "year" in cells or ("month" in cells and "time" not in cells)
    if in_parts and "date" not in cells and ("day_of_year" in cells or "hour" in cells):
        return _stamps_from_parts(table)
    name = "date" if "date" in cells else "time"
    if name not in cells:
        raise InputError(f"{table.source}: has no time of day. Add a column named time or hour.")
    times = cells.get("time") if name == "date" else None
    if times is None and name == "date" and "hour" in cells:
        minutes = cells.get("minute", ["0"] * len(table.lines))
        times = [
            hour if ":" in hour else f"{hour}:{minute:0>2}"
            for hour, minute in zip(cells["hour"], minutes, strict=True)
        ]
    elif times is not None and re.search(r"\d{4}.*\d:\d\d|^\d{9}", times[0]):
        name, times = "time", None  # it has the date too
    return parse_stamps(cells[name], times, table.error, order, order_hint or table.headings[name])


def _stamps_from_parts(table: Table) -> Stamps:
    names = ("year", "day_of_year") if "day_of_year" in table.columns else ("year", "month", "day")
    for name in (*names[1:], "time" if "time" in table.columns else "hour"):
        if name not in table.columns:
            raise InputError(
                f"{table.source}: has a date in parts, but no {name}. Add that column."
            )
    typical = [TYPICAL_YEAR] * len(table.lines)
    years = table.numbers("year") if "year" in table.columns else typical
    parts = np.column_stack([years, *map(table.numbers, names[1:])])
    distinct, first_rows, which = np.unique(parts, axis=0, return_index=True, return_inverse=True)
    days = []
    for numbers, row in zip(distinct.tolist(), first_rows, strict=True):
        year, *rest = map(int, numbers)
        try:
            if not 1900 <= year < 2200 or not 1 <= rest[-1] <= 366:
                raise ValueError
            day = date(year, *rest) if len(rest) == 2 else date(year, 1, 1)
        except (ValueError, OverflowError):
            raise table.error(row, f"{', '.join(names)} make no date. Correct the row.") from None
        days.append(unix_day(day) + (rest[0] - 1 if len(rest) == 1 else 0))
    if "hour" in table.columns:
        hours = np.array(table.numbers("hour"))
        minutes = np.array(table.numbers("minute")) if "minute" in table.columns else 0 * hours
    else:  # MIDC's raw data: HHMM
        hours, minutes = np.divmod(table.numbers("time"), 100)
    wrong = (hours < 0) | (hours > 24) | (minutes < 0) | (minutes > 60)
    if wrong.any():
        raise table.error(int(np.argmax(wrong)), "the time of day is out of range. Correct it.")
    clock_s = np.array(days)[which.ravel()] * DAY_S + hours * HOUR_S + minutes * 60
    return Stamps(clock_s, np.full(len(clock_s), math.nan))
