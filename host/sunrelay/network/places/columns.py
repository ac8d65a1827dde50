"""Reads a table of places: lengths in a known unit, or latitude and longitude.

Columns called x and y do not say which they hold: map programs write degrees under those names.
"""

import math
import re
from collections.abc import Iterable
from statistics import median_low

from sunrelay.errors import InputError
from sunrelay.files.numbers import parse_number
from sunrelay.files.table import ColumnFinder, Table, named_columns
from sunrelay.files.words import plain, shown
from sunrelay.network.places.degrees import MOST_LATITUDE, MOST_LONGITUDE, place, split_pair
from sunrelay.network.places.survey import NOTE_NAMES, Place, Survey

_METRES = {"m": 1.0, "ft": 0.3048, "yd": 0.9144, "km": 1000.0, "cm": 0.01, "mm": 0.001}
_ORDERS = ("lat-lon", "lon-lat")  # of degrees in two columns that do not say
UNITS = (*_METRES, *_ORDERS)

_DEGREES = "degrees"
_SPELLINGS = {
    "m": ("metre", "metres", "meter", "meters"),
    "ft": ("foot", "feet", "ftus", "usft"),
    "yd": ("yard", "yards"),
    "km": ("kilometres", "kilometers"),
    "cm": ("centimetres", "centimeters"),
    "mm": ("millimetres", "millimeters"),
    _DEGREES: ("deg", "degree", "dd", "wgs84"),
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words)}
_UNIT_OF |= {"°": _DEGREES, "'": "ft"}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_WKT_POINT = re.compile(r"POINT\s*[ZM]*\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)", re.IGNORECASE)
_WKT_SHAPE = re.compile(r"(MULTI)?(LINESTRING|POLYGON)", re.IGNORECASE)
# A degree is up to 111 km. A site spans less than one of those, and more than one metre.
_SITE_DEGREES = 1

_NODE = (
    *("name", "id", "node id", "node name", "mote", "mote id", "sensor", "label"),
    *("title", "waypoint", "place", "point"),
)
_AXES = {
    "x": ("x", "x location", "x position", "x coordinate", "east", "easting"),
    "y": ("y", "y location", "y position", "y coordinate", "north", "northing"),
}


def _finder(**columns: Iterable[str]) -> ColumnFinder:
    aliases = {name: tuple(others) for name, others in columns.items()} | {"node": _NODE}
    return named_columns(aliases | {"notes": NOTE_NAMES}, required=aliases)


def _with_units(names: Iterable[str]) -> list[str]:
    words = [word for word in ("", *_UNIT_OF) if word == plain(word)]
    return [f"{name} {link}{word}" for name in names for word in words for link in ("", "in ")]


_BY_LENGTH = _finder(**{axis: _with_units(names) for axis, names in _AXES.items()})
_BY_DEGREES = _finder(
    latitude=_with_units(["lat", "latitude", "gps lat", "gps latitude"]),
    longitude=_with_units(["lon", "lng", "long", "longitude", "gps lon", "gps longitude"]),
)
_BY_WKT = _finder(wkt=("geometry", "geom"))
_BY_PAIR = _finder(
    coordinates=(
        *("lat lon", "lat lng", "lat long", "latitude longitude", "coords", "location"),
        *("gps", "gps coordinates", "gps position", "gps location"),
    )
)


def parse_columns(text: str, source: str, unit: str | None, decimal: str | None) -> Survey:
    # Of two sets of columns, latitude and longitude cannot be mistaken. A unit asks for x and y.
    finders = [_BY_DEGREES, _BY_WKT, _BY_PAIR]
    finders.insert(0 if unit else 1, _BY_LENGTH)
    table = Table(
        text,
        source,
        lambda cells: next(filter(None, (find(cells) for find in finders)), None),
        "the columns name, latitude and longitude, or name, x and y",
        decimal=decimal,
        find_unnamed=_name_and_numbers,
    )
    if "x" in table.columns:
        return _from_x_and_y(table, unit)
    if unit:
        raise InputError(f"{source}: its headings say that it is in degrees. Leave out --unit.")
    if "latitude" in table.columns:
        return _in_degrees(table, "latitude", "longitude", "latitude and longitude")
    return _from_wkt(table) if "wkt" in table.columns else _from_pairs(table)


def _name_and_numbers(cells: list[str]) -> dict[str, int] | None:
    columns = {"node": 0, "x": 1, "y": 2}
    numbers = (any(parse_number(cell, mark) is not None for mark in ".,") for cell in cells[1:])
    return columns if len(cells) == len(columns) and all(numbers) else None


def _rows(table: Table, *columns: Iterable[object]) -> Iterable[tuple]:
    """Each row's name, its cells of `columns`, where it stands, and its notes."""
    wheres = (f"{table.source}, line {line}" for line in table.lines)
    notes = table.columns.get("notes") or [""] * len(table.lines)
    return zip(table.columns["node"], *columns, wheres, notes, strict=True)


def _in_degrees(table: Table, latitude: str, longitude: str, understood: str) -> Survey:
    rows = _rows(table, table.columns[latitude], table.columns[longitude])
    return Survey([place(*row) for row in rows], True, understood)


def _from_wkt(table: Table) -> Survey:
    places = []
    for name, cell, where, notes in _rows(table, table.columns["wkt"]):
        if point := _WKT_POINT.fullmatch(cell):
            places.append(place(name, point[2], point[1], where, notes))
        elif not _WKT_SHAPE.match(cell):
            raise InputError(f"{where}: {shown(cell)} is no point. Write POINT (4.77 52.3).")
    return Survey(places, True, "WKT points in degrees")


def _from_pairs(table: Table) -> Survey:
    places = []
    for name, cell, where, notes in _rows(table, table.columns["coordinates"]):
        if not (pair := split_pair(cell)):
            raise InputError(
                f"{where}: {shown(cell)} is not clearly a latitude and a longitude. "
                "Write only those two, as 52.3009, 4.7700."
            )
        places.append(place(name, *pair, where, notes))
    return Survey(places, True, "latitude and then longitude, in one column")


def _from_x_and_y(table: Table, given: str | None) -> Survey:
    has_header = _name_and_numbers(["", table.headings["x"], table.headings["y"]]) is None
    written = _unit_in_headings(table, given) if has_header else None
    unit = given or written
    if unit in (None, _DEGREES):
        unit = _unit_by_values(table, has_header, said_degrees=unit is not None)
    if unit in _ORDERS:
        latitude, longitude = ("x", "y") if unit == "lat-lon" else ("y", "x")
        labels = {"x": "x", "y": "y"} if has_header else {"x": "column 2", "y": "column 3"}
        understood = f"degrees, {labels[latitude]} as latitude and {labels[longitude]} as longitude"
        return _in_degrees(table, latitude, longitude, understood)
    east, north = ([_METRES[unit] * value for value in table.numbers(axis)] for axis in _AXES)
    return Survey([Place(*row) for row in _rows(table, east, north)], False, f"x and y in {unit}")


def _unit_in_headings(table: Table, given: str | None) -> str | None:
    units = set()
    for axis, names in _AXES.items():
        heading = table.headings[axis]
        if bracketed := _BRACKETED.search(heading):
            word = bracketed[1].strip()
            word = plain(word.removeprefix("in ")) or word
        else:
            stem = max((plain(n) for n in names if plain(heading).startswith(plain(n))), key=len)
            word = plain(heading).removeprefix(stem).removeprefix("in")
        if word in _UNIT_OF:
            units.add(_UNIT_OF[word])
        elif word and not given:
            raise InputError(
                f"{table.source}: the unit in {shown(heading)} is not known. Say which it is with "
                f"--unit: {', '.join(UNITS)}."
            )
    if len(units) > 1:
        raise InputError(f"{table.source}: x and y are in different units. Convert one of them.")
    written = next(iter(units), None)
    if written and given and written != (_DEGREES if given in _ORDERS else given):
        raise InputError(
            f"{table.source}: its headings say {written}, and --unit says {given}. Change one."
        )
    return written


def _unit_by_values(table: Table, has_header: bool, said_degrees: bool) -> str:
    points = list(zip(table.numbers("x"), table.numbers("y"), strict=True))
    # The middle, and most of the points: a row with a typo must not make metres of the rest.
    x, y = (median_low(axis) for axis in zip(*points, strict=True))
    huddled = [point for point in points if math.dist(point, (x, y)) < _SITE_DEGREES]
    small, large = sorted((abs(x), abs(y)))
    on_earth = small <= MOST_LATITUDE and large <= MOST_LONGITUDE
    is_too_small = len(set(huddled)) > 1 and 2 * len(huddled) >= len(points)
    if not (said_degrees or (on_earth and is_too_small)):
        return "m"
    # Around 0, 0 there is only sea, so those are lengths in some larger unit.
    if said_degrees or large > _SITE_DEGREES:
        if abs(y) > MOST_LATITUDE:
            return "lat-lon"
        if has_header or abs(x) > MOST_LATITUDE:
            return "lon-lat"
    raise InputError(
        f"{table.source}: as metres, its places would be within a step of each other. If they are "
        "degrees, say which column comes first with --unit lat-lon or --unit lon-lat. Otherwise "
        "give their unit, such as --unit km or --unit m."
    )
