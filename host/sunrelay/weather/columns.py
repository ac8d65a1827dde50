"""Knows a weather table's columns by their headings."""

import re
from collections.abc import Iterator, Mapping

from sunrelay.files.words import plain
from sunrelay.weather.clock import ZONE_HOURS

Patterns = Mapping[str, tuple[str, ...]]

_ZONES = "|".join(ZONE_HOURS)
_BRACKETS = re.compile(r"[(\[\uff08\uff3b].*")
_AND_UNIT = r"((in)?([kmu\u03bc]?(wh?|j|cal|btu|mol)h?(per)?(c?m|ft)2\w{0,3}|k?(lux|lx)))?"
_WIDEST = 500

# Each pattern is tried on a heading without its case, spaces and punctuation: first whole, then
# without what it has in brackets. Of a column's patterns, earlier ones win.
PATTERNS: Patterns = {
    "date": (r"date|datum|fecha|data|localdate",),
    "time": (
        rf"(local)?(date(and)?time|timestamp|time|unix(time)?|epoch)(local|{_ZONES}|s|ms)?",
        rf"{_ZONES}|period(start|end)|lastchanged|createdat|when|t|ts|zeit|uhrzeit|heure|hora",
    ),
    "year": ("year|yr",),
    "month": ("month|mo",),
    "day": ("day|dy",),
    "day_of_year": ("doy|dayofyear",),
    "hour": ("hour|hr",),
    "minute": ("minute|min",),
    "series": (r"(entity|station|sensor|device|site|location|node)s?(id|name)?|stn|series",),
    "unit": (r"units?|unitofmeasure(ment)?",),
    "ghi": (
        rf"gh|ghi{_AND_UNIT}",
        r"globalhoriz(?!.*(illum|uv)).*",
        r"global(?!.*(illum|uv|par|tilt|normal|\d\d[a-z])).*",
        rf"(solar|shortwave)?(irradiance|irradiation|radiation|insolation){_AND_UNIT}",
        rf"allskysfcswdwn|solarrad{_AND_UNIT}|(solar)?k?wm2",
    ),
    "dhi": (rf"gdh|dhi{_AND_UNIT}", r"diffuse(horiz.*|radiation|irradiance)?"),
    "plane": (rf"gi|(gti|poa|planeofarray|globaltilted)(global|irradiance)?{_AND_UNIT}",),
    "power": (r"(solar|panel|pv|dc)?(power|watts?)([mk]?w)?|(solar|panel|pv)[mk]?w|p",),
    "illuminance": (r"(solar|light)?k?lux|illuminance(k?lux|lx)?",),
}
# The kinds of light, the most wanted first, and what each is in when it does not say.
LIKELY_UNITS = {"ghi": "W/m2", "plane": "W/m2", "power": "W", "illuminance": "lux", "value": None}

_TIMES = {"date", "time", "year", "month"}
_NOT_LIGHT = re.compile("accumulated|clearsky|source|uncert|flag|units")


def find_columns(cells: list[str], patterns: Patterns, chosen: str | None) -> dict[str, int] | None:
    """The time columns and one kind of light, or None. `chosen` is the light's heading."""
    spellings = _spellings(cells)
    found = {}
    for name in patterns:
        if (position := next(_matches(spellings, patterns, name), None)) is not None:
            found[name] = position
    if chosen is not None:
        fits = [at for way in (0, 1) for at, it in enumerate(spellings) if it[way] == plain(chosen)]
        if not fits:
            return None
        kinds = (name for name in LIKELY_UNITS if fits[0] in _matches(spellings, patterns, name))
        found = {n: at for n, at in found.items() if n not in LIKELY_UNITS and at != fits[0]}
        found[next(kinds, "value")] = fits[0]
    if not found.keys() & {"date", "time", "year"} and cells and not cells[0]:
        found["time"] = 0  # pandas leaves its index without a heading
    lights = [name for name in LIKELY_UNITS if name in found]
    if not lights or not found.keys() & _TIMES:
        return None
    unused = lights[1:] if lights[0] == "ghi" else [*lights[1:], "dhi"]
    return {name: at for name, at in found.items() if name not in unused}


def headings_like(cells: list[str], patterns: Patterns, name: str) -> list[str]:
    """All that could be the column `name`, the likeliest first."""
    return [cells[at] for at in dict.fromkeys(_matches(_spellings(cells), patterns, name))]


def zone_in(heading: str) -> str | None:
    """The zone that a heading such as "time (UTC)", "Time GMT+01:00" or "MST" names."""
    found = re.search(rf"(?<![a-z])({_ZONES})(?![a-z])(\s*[-+]\d[\d:]*)?", heading.lower())
    return found[0] if found else None


def _spellings(cells: list[str]) -> list[tuple[str, str]]:
    return [(plain(cell), plain(_BRACKETS.sub("", cell))) for cell in cells[:_WIDEST]]


def _matches(spellings: list[tuple[str, str]], patterns: Patterns, name: str) -> Iterator[int]:
    for pattern in patterns.get(name, ()):
        fits = re.compile(pattern).fullmatch
        for position, (whole, bare) in enumerate(spellings):
            if (fits(whole) or fits(bare)) and (name == "unit" or not _NOT_LIGHT.search(whole)):
                yield position
