"""Latitude and longitude, as they are written."""

import re

from sunrelay.errors import InputError
from sunrelay.files.numbers import parse_number
from sunrelay.files.words import shown
from sunrelay.network.places.survey import Place

MOST_LATITUDE, MOST_LONGITUDE = 90, 180

_SIXTY = 60
_LONGEST = 100
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[-+\u2212NSEW]?)\s*(?P<degrees>{_NUMBER})
    (?:[°º:\s]\s*(?P<minutes>{_NUMBER})(?:['\u2032\u2019:\s]\s*(?P<seconds>{_NUMBER}))?)?
    [°º'"\u2032\u2033\u2019\u201d\s]*(?P<after>[NSEW]?)""",
    re.VERBOSE,
)
# Where a cell may divide into two angles: not within a number, nor at a dash that follows one.
_CUT = re.compile(r"(?<![\d.])(?!\.)|(?![\d.-])")
_AROUND_AN_ANGLE = " \t\n,;/|()[]"


def place(
    name: str | None, latitude: object, longitude: object, where: str, notes: str | None = None
) -> Place:
    north = _degrees(latitude, "latitude", "NS", MOST_LATITUDE, where)
    east = _degrees(longitude, "longitude", "EW", MOST_LONGITUDE, where)
    return Place(name, east, north, where, notes)


def split_pair(cell: str) -> tuple[str, str] | None:
    """The latitude and the longitude in a cell, or None unless there is one way to read it.

    Spaces and commas may stand within an angle as well as between the two, so every cut is tried.
    """
    if len(cell) > _LONGEST or re.search(r"\s-\s", cell):  # a dash, or a minus?
        return None
    pairs = set()
    for cut in _CUT.finditer(cell):
        halves = cell[: cut.start()], cell[cut.start() :]
        first, second = (half.strip(_AROUND_AN_ANGLE) for half in halves)
        if re.search("[EW]", first.upper()):
            first, second = second, first
        if None not in (_parse_angle(first, "NS"), _parse_angle(second, "EW")):
            pairs.add((first, second))
    # Of several cuts, the right one leaves two angles that are written alike.
    alike = [pair for pair in pairs if len({len(re.findall(r"\d+", one)) for one in pair}) == 1]
    readings = alike or list(pairs)
    return readings[0] if len(readings) == 1 else None


def _degrees(value: object, what: str, hemispheres: str, most: int, where: str) -> float:
    degrees = _parse_angle(str(value).strip(), hemispheres)
    if degrees is None:
        raise InputError(
            f"{where}: the {what} is {shown(value)}. Write degrees, such as 52.3009 or "
            f"52°18'03\"{hemispheres[0]}."
        )
    if abs(degrees) > most:
        raise InputError(
            f"{where}: a {what} of {degrees:g} is past {most} degrees. Check that latitude and "
            "longitude are not swapped, and that the decimal mark is there."
        )
    return degrees


def _parse_angle(text: str, hemispheres: str) -> float | None:
    # No angle reaches a thousand, so either mark is the decimal one.
    if (decimal := parse_number(text.replace(",", "."), ".")) is not None:
        return decimal
    found = _ANGLE.fullmatch(text.upper()[:_LONGEST])
    if not found:
        return None
    *leading, _ = filter(None, found.group("degrees", "minutes", "seconds"))
    if not all(map(str.isdecimal, leading)):  # 4.77 10 is an angle and something else
        return None
    degrees, minutes, seconds = (
        float((found[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    positive, negative = hemispheres[0], hemispheres[1]
    sign = {"": 1, "+": 1, positive: 1, "-": -1, "\u2212": -1, negative: -1}.get(
        found["before"] + found["after"]
    )
    if sign is None or max(minutes, seconds) >= _SIXTY:
        return None
    return sign * (degrees + minutes / _SIXTY + seconds / _SIXTY**2)
