"""Weather as a table: TMY3, PVGIS, NSRDB, MIDC, and any CSV of time and irradiance or power.

These pass through spreadsheets, which change delimiters, dates and headings. pvlib's readers
take only the providers' own spelling, so the rows come through sunrelay.files, and the tests
hold the result equal to pvlib's.
"""

import math
import re
from datetime import date
from itertools import pairwise

import numpy as np

from sunrelay.errors import InputError
from sunrelay.files.dates import DAY_S, Stamps, parse_stamps, unix_day
from sunrelay.files.numbers import parse_number
from sunrelay.files.table import Table
from sunrelay.files.words import plain, shown
from sunrelay.weather import columns
from sunrelay.weather.clock import HOUR_S, fixed_offset_s
from sunrelay.weather.grid import usual_step_s
from sunrelay.weather.samples import Options, Samples
from sunrelay.weather.series import STANDARD_W_M2

_MISSING = {"", "nan", "na", "nd", "null", "none", "missing", "unavailable", "unknown", "m"}
_MISSING |= {"inf", "div0", "value", "ref", "num"}  # from loggers and from spreadsheets' formulas


def read_table(text: str, source: str, options: Options) -> Samples:
    light = (
        f"the column {shown(options.column)}" if options.column else "one such as ghi or power_w"
    )
    table = Table(
        text,
        source,
        lambda cells: columns.find_columns(cells, options.column),
        f"a column such as time, and {light}; --column names the light's heading",
        decimal=options.decimal,
        find_unnamed=_time_and_value if options.column is None else None,
        is_footer=_is_footer,
    )
    clock_s, offsets_s = _stamps(table, options)
    samples = Samples(clock_s, offsets_s, np.empty(0))
    _read_light(table, samples, options)
    for name in ("date", "time"):
        heading = table.headings.get(name, "")
        if (zone := columns.zone_in(heading)) and (offset_s := fixed_offset_s(zone)) is not None:
            samples.offset_s = np.where(np.isnan(offsets_s), offset_s, offsets_s)
        if plain(heading) in ("periodstart", "periodend"):
            samples.stamps = plain(heading).removeprefix("period")
    for read_site in (_tmy3_site, _nsrdb_site, _pvgis_site):
        read_site(table.preamble, samples)
    return samples


def _time_and_value(cells: list[str]) -> dict[str, int] | None:
    if len(cells) == 2 and re.search(r"\d:\d\d|^\d{9}", cells[0]) and _number(cells[1]) is not None:
        return {"time": 0, "ghi": 1}
    return None


def _is_footer(cells: list[str]) -> bool:
    """Such as PVGIS's legend: words, and no time."""
    text = " ".join(cells).strip()
    return not re.match(r"[-+]?\d", text) and not re.search(r"\d:\d\d", text)


def _number(cell: str) -> float | None:
    return parse_number(cell, "," if "," in cell else ".")


def _values(table: Table, name: str) -> np.ndarray:
    return np.array(table.numbers(name, lambda cell: plain(cell) in _MISSING))


def _read_light(table: Table, samples: Samples, options: Options) -> None:
    if "power" in table.columns:
        watts = _values(table, "power")
        watts[np.isin(watts, (-99, -999, -7999, -9999, 9999, 99999))] = np.nan
        watts *= columns.power_scale(table.headings["power"])
        rated_w = options.rated_w
        if rated_w is None:
            rated_w = float(np.percentile(watts[watts > 0], 99.9)) if (watts > 0).any() else 1.0
            samples.warnings.append(
                f"its peak of {rated_w:.3g} W is taken as full sun. "
                "Give the rating of the measured panel with --rated-w."
            )
        samples.ghi, samples.on_panel = watts / rated_w * STANDARD_W_M2, True
        return
    samples.on_panel = "plane" in table.columns
    samples.ghi = _irradiance(table, "plane" if samples.on_panel else "ghi", samples)
    if "dhi" in table.columns:
        samples.dhi = _irradiance(table, "dhi", samples)


def _irradiance(table: Table, name: str, samples: Samples) -> np.ndarray:
    values = _values(table, name) * columns.irradiance_scale(table.headings[name])
    if columns.is_energy(table.headings[name]) and np.ptp(samples.clock_s):
        values *= HOUR_S / usual_step_s(samples.clock_s)
    return values


def _stamps(table: Table, options: Options) -> Stamps:
    cells = table.columns
    if "year" in cells and "date" not in cells and ("day_of_year" in cells or "hour" in cells):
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
    return parse_stamps(cells[name], times, table.error, options.date_order, table.headings[name])


def _stamps_from_parts(table: Table) -> Stamps:
    names = ("year", "day_of_year") if "day_of_year" in table.columns else ("year", "month", "day")
    for name in (*names, "time" if "time" in table.columns else "hour"):
        if name not in table.columns:
            raise InputError(f"{table.source}: has a year but no {name}. Add that column.")
    parts = np.column_stack([table.numbers(name) for name in names])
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


def _tmy3_site(preamble: list[list[str]], samples: Samples) -> None:
    """One line: station, name, state, zone, latitude, longitude, altitude."""
    for cells in preamble:
        numbers = [_number(cell) for cell in cells[3:7]]
        if len(numbers) == 4 and cells[0].isdigit() and not any(cells[7:]) and None not in numbers:
            hours, samples.latitude, samples.longitude, _ = numbers
            samples.offset_s = samples.local_offset_s = (hours or 0) * HOUR_S
            samples.stamps, samples.mixed_years = "end", True


def _nsrdb_site(preamble: list[list[str]], samples: Samples) -> None:
    """A line of names over a line of values."""
    lines = [cells for cells in preamble if any(cells)]
    for names, values in pairwise(lines):
        site = {plain(name): _number(value) for name, value in zip(names, values, strict=False)}
        if "latitude" in site and "longitude" in site:
            samples.latitude, samples.longitude = site["latitude"], site["longitude"]
            if (hours := site.get("timezone")) is not None:
                samples.offset_s = hours * HOUR_S
            if (hours := site.get("localtimezone")) is not None:
                samples.local_offset_s = hours * HOUR_S


def _pvgis_site(preamble: list[list[str]], samples: Samples) -> None:
    """Lines of "Name (unit): value"."""
    for cells in preamble:
        name, _, value = ",".join(filter(None, cells)).partition(":")
        number = _number(value.strip(" \t,"))
        if plain(name) == "monthyear":
            samples.mixed_years = True
        elif number is None:
            continue
        elif plain(name).startswith("latitude"):
            samples.latitude = number
        elif plain(name).startswith("longitude"):
            samples.longitude = number
        elif plain(name).startswith("irradiancetimeoffset"):
            samples.delay_s = number * HOUR_S
