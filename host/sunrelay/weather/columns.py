"""Knows a weather table's columns by their headings."""

import re

from sunrelay.files.words import plain
from sunrelay.weather.clock import ZONE_HOURS

_ZONES = "|".join(ZONE_HOURS)
_BRACKETS = re.compile(r"[(\[\uff08\uff3b].*")

# Each pattern is tried on a heading without its case, spaces and punctuation: first whole, then
# without what it has in brackets. Of a column's patterns, earlier ones win.
_PATTERNS = {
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
    "ghi": (
        r"gh|ghi(k?wh?m2)?",
        r"globalhoriz.*",
        r"global(?!.*(illum|uv|par|tilt|normal|\d\d[a-z])).*",
        r"(solar|shortwave)?(irradiance|irradiation|radiation|insolation)(k?wh?m2)?",
        r"allskysfcswdwn|k?wm2",
    ),
    "dhi": (r"gdh|dhi", r"diffuse(horiz.*|radiation|irradiance)?"),
    "plane": (r"gi|gti|poa(global|irradiance)?(wm2)?",),
    "power": (r"(solar|panel|pv|dc)?(power|watts?)([mk]?w)?|(solar|panel|pv)[mk]?w|p",),
}
_NOT_LIGHT = re.compile("accumulated|clearsky|source|uncert|flag|units")
_IRRADIANCE_UNIT = re.compile(r"(k?)wh?m2$")
_POWER_UNIT = re.compile(r"[\s_(\[]([mk]?)w[)\]]?$", re.IGNORECASE)
_LIGHT = ("ghi", "plane", "power")


def find_columns(cells: list[str], chosen: str | None = None) -> dict[str, int] | None:
    """The time columns and one kind of light, or None. `chosen` is the light's heading."""
    spellings = [(plain(cell), plain(_BRACKETS.sub("", cell))) for cell in cells[:500]]
    found = {}
    for name, patterns in _PATTERNS.items():
        matches = (
            position
            for pattern in patterns
            for position, spelled in enumerate(spellings)
            if any(re.fullmatch(pattern, word) for word in spelled)
            and not _NOT_LIGHT.search(spelled[0])
        )
        if (position := next(matches, None)) is not None:
            found[name] = position
    if chosen is not None:
        at = [at for at, spelled in enumerate(spellings) if plain(chosen) in spelled]
        if not at:
            return None
        known = next((name for name in _LIGHT if found.get(name) == at[0]), None)
        light = known or ("power" if _POWER_UNIT.search(cells[at[0]]) else "ghi")
        found = {name: at for name, at in found.items() if name not in _LIGHT} | {light: at[0]}
    if not found.keys() & {"date", "time", "year"} and cells and not cells[0]:
        found["time"] = 0  # pandas leaves its index without a heading
    lights = [name for name in _LIGHT if name in found]
    if not lights or not found.keys() & {"date", "time", "year"}:
        return None
    unused = lights[1:] if lights[0] == "ghi" else [*lights[1:], "dhi"]
    return {name: at for name, at in found.items() if name not in unused}


def irradiance_scale(heading: str) -> float:
    """To W/m2."""
    unit = _IRRADIANCE_UNIT.search(plain(heading))
    return 1000.0 if unit and unit[1] else 1.0


def is_energy(heading: str) -> bool:
    return plain(heading).endswith("whm2")


def power_scale(heading: str) -> float:
    """To watts."""
    unit = _POWER_UNIT.search(heading)
    return {"m": 0.001, "k": 1000.0}.get(unit[1].lower(), 1.0) if unit else 1.0


def zone_in(heading: str) -> str | None:
    """The zone that a heading such as "time (UTC)", "Time GMT+01:00" or "MST" names."""
    found = re.search(rf"(?<![a-z])({_ZONES})(?![a-z])(\s*[-+]\d[\d:]*)?", heading.lower())
    return found[0] if found else None
