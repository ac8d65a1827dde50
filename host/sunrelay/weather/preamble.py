"""Reads what the lines above a table's header say of the site, the clock and the unit."""

import re
from itertools import pairwise

from sunrelay.errors import InputError
from sunrelay.files.numbers import parse_number
from sunrelay.files.table import Table
from sunrelay.files.words import plain, shown
from sunrelay.weather.clock import HOUR_S, fixed_offset_s
from sunrelay.weather.samples import Samples, WeatherFile
from sunrelay.weather.units import light_units_in, parse_unit, unit_in_heading

_ANGLES = {
    "latitude": (r"latitude.*|lat(deg.*)?", ("degs", "south")),
    "longitude": (r"longitude.*|long?(deg.*)?", ("degw", "west")),
}


def number(cell: str) -> float | None:
    """No site or setting is written with a mark for thousands."""
    return parse_number(cell, "," if "," in cell else ".")


def facts(table: Table) -> dict[str, str]:
    """By plain name, from lines of "Name: value", or from a line of names over one of values."""
    lines = [cells for cells in table.preamble if any(cells)]
    found = {}
    for cells in lines:
        filled = list(filter(None, cells))
        name, colon, value = ",".join(filled).partition(":")
        if colon:
            found[plain(name)] = value.strip(" \t,")
        elif len(filled) == len(("name", "value")):
            found[plain(filled[0])] = filled[1]
    for names, values in pairwise(lines):
        if {"latitude", "longitude"} <= set(map(plain, names)):
            found |= dict(zip(map(plain, names), values, strict=False))
    return found


def as_text(table: Table) -> str:
    return "\n".join(",".join(filter(None, cells)) for cells in table.preamble)


def read_site(said: dict[str, str], samples: Samples) -> None:
    for key, (pattern, negatives) in _ANGLES.items():
        for name, value in said.items():
            if re.fullmatch(pattern, name) and (degrees := _degrees(value)) is not None:
                setattr(samples, key, -degrees if name.endswith(negatives) else degrees)


def offset_s(said: dict[str, str], name: str) -> float | None:
    """Of a zone that is given in hours, or as UTC-7."""
    hours = number(said.get(name, ""))
    return fixed_offset_s(said.get(name, "")) if hours is None else hours * HOUR_S


def unit_of(heading: str, table: Table, file: WeatherFile) -> str | None:
    """The unit that the preamble gives for a column, or for the whole file."""
    said = facts(table)
    for name in (plain(heading) + "units", plain(heading) + "unit", "unit", "units"):
        if value := said.get(name):
            return next(iter(light_units_in(value)), None) or unit_in_heading(f"({value})")
    lines = as_text(table).split("\n")
    for line in lines:
        name, *legend = re.split(r"[,:=]|\s\s", line, maxsplit=1)
        if heading and plain(name) == plain(heading) and (unit := unit_in_heading("".join(legend))):
            return unit
    units = {parse_unit(unit): unit for line in lines for unit in light_units_in(line)}
    if len(units) > 1 and not file.options.unit:
        raise InputError(
            f"{file.path}: its header names the units {' and '.join(units.values())}. "
            f"Name that of {shown(heading)} with --unit."
        )
    return next(iter(units.values()), None)


def _degrees(value: str) -> float | None:
    digits = value.rstrip("NSEW\u00b0 ")
    degrees = number(digits)
    return -degrees if degrees and value.endswith(("S", "W")) else degrees
