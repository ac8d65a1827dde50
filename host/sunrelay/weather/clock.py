"""Puts a file's rows on UTC, and finds the site's local time."""

import math
import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from sunrelay.errors import InputError
from sunrelay.files.dates import DAY_S, day_of, offset_name, unix_day
from sunrelay.files.zones import zone_named
from sunrelay.weather.samples import Samples
from sunrelay.weather.series import TYPICAL_YEAR

HOUR_S = 3600
# Zones as column headings name it. MIDC's stations are all American.
ZONE_HOURS = {
    "utc": 0,
    "gmt": 0,
    "est": -5,
    "cst": -6,
    "mst": -7,
    "pst": -8,
    "akst": -9,
    "hst": -10,
    "cet": 1,
    "cest": 2,
    "edt": -4,
    "cdt": -5,
    "mdt": -6,
    "pdt": -7,
}
# A heading that names both of a zone's times is that of a clock which changes between them.
_CHANGING = {
    "cest/cet": "Europe/Berlin",
    "edt/est": "America/New_York",
    "cdt/cst": "America/Chicago",
    "mdt/mst": "America/Denver",
    "pdt/pst": "America/Los_Angeles",
}


def fixed_offset_s(zone: str) -> int | None:
    """For "+01:00", "UTC-7" or "MST"; None for anything else."""
    zone = "".join(zone.lower().replace("\u2212", "-").split())
    found = re.fullmatch(r"(?:utc|gmt)?([-+]?)(\d\d?)(?::?([0-5]\d))?", zone)
    if found and int(found[2]) <= 14:
        return int(found[1] + "1") * (int(found[2]) * HOUR_S + int(found[3] or 0) * 60)
    hours = ZONE_HOURS.get(zone)
    return None if hours is None else hours * HOUR_S


def clock_offsets_s(clock_s: np.ndarray, zone: str) -> np.ndarray | float:
    """From UTC, of a clock that keeps a fixed zone, "Europe/Rome" or "CST/CDT"; NaN if unclear."""
    names = sorted(name.strip() for name in zone.lower().split("/"))
    offset_s, *others = {fixed_offset_s(name) for name in names}
    if offset_s is not None and not others:  # "UTC/GMT" is one zone
        return offset_s
    if "/" not in zone:  # "CET+1" may be CET, or an hour later
        return math.nan
    return _zone_offsets_s(clock_s, zone_named(_CHANGING.get("/".join(names), zone)))


class Zone(NamedTuple):
    offsets_s: np.ndarray  # each row's, from UTC
    local_s: int | None  # the site's standard offset, if anything tells it
    name: str  # of the rows' clock
    stated: bool  # by the file
    assumed: bool = False  # neither the file nor the user said


def settle_zone(samples: Samples, timezone: str | None) -> Zone:
    """`timezone` names the site's zone. It is also the clock of rows that give no offset."""
    offsets_s = np.broadcast_to(samples.offset_s, samples.clock_s.shape)
    unsaid = np.isnan(offsets_s)
    stated = not unsaid.all()
    if timezone is not None:
        local_s = standard_offset_s(timezone, samples.clock_s[0])
        if fixed_offset_s(timezone) is not None or samples.standard_time or not unsaid.any():
            offsets_s = np.where(unsaid, local_s, offsets_s)
            return Zone(offsets_s, local_s, _named(offsets_s), stated)
        offsets_s = np.where(unsaid, _zone_offsets_s(samples.clock_s, _zone(timezone)), offsets_s)
        return Zone(offsets_s, local_s, timezone, stated)
    said_s = int(offsets_s[~unsaid].min()) if stated else None
    site_s = None if samples.longitude is None else meridian_offset_s(samples.longitude)
    if samples.local_offset_s is not None:
        site_s = int(samples.local_offset_s)
    elif said_s is None:
        site_s = site_s or 0
    else:
        site_s = said_s or site_s  # rows in UTC say nothing of where the site is
    offsets_s = np.where(unsaid, (site_s or 0) if said_s is None else said_s, offsets_s)
    return Zone(offsets_s, site_s, _named(offsets_s), stated, assumed=not stated)


def standard_offset_s(timezone: str, around_s: float) -> int:
    """A zone's offset without summer time."""
    if (offset_s := fixed_offset_s(timezone)) is not None:
        return offset_s
    year, zone = day_of(int(around_s // DAY_S)).year, _zone(timezone)
    return min(_offset_s(datetime(year, month, 1, tzinfo=zone)) for month in (1, 7))


def meridian_offset_s(longitude: float) -> int:
    """Of the whole hour that is nearest to the sun's time."""
    return round(longitude / 15) * HOUR_S


def offset_by_light_s(middles_s: np.ndarray, light: np.ndarray) -> int:
    hours = round((DAY_S / 2 - brightest_s(middles_s, light)) / HOUR_S)
    return hours * HOUR_S if abs(hours) > 1 else 0


def into_one_year(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """The rows' clock times with mixed years made one, and which rows to keep."""
    days, seconds = np.divmod(samples.clock_s - (samples.stamps == "end"), DAY_S)
    distinct, which = np.unique(days, return_inverse=True)
    dates = [day_of(day) for day in distinct]
    every_month_once = len({day.month for day in dates}) == 12 and len(dates) <= 380
    if not (samples.mixed_years or (every_month_once and distinct[-1] - distinct[0] > 400)):
        return samples.clock_s, np.ones(len(days), bool)
    moved = np.array(
        [
            math.nan
            if (day.month, day.day) == (2, 29)
            else unix_day(day.replace(year=TYPICAL_YEAR))
            for day in dates
        ]
    )[which]
    samples.mixed_years = True
    return moved * DAY_S + seconds + (samples.stamps == "end"), ~np.isnan(moved)


def brightest_s(middles_s: np.ndarray, light: np.ndarray) -> float:
    """The time of day, in UTC, around which the light balances."""
    turn = np.nansum(light * np.exp(2j * np.pi * (middles_s % DAY_S) / DAY_S))
    return float(np.angle(turn) / (2 * np.pi) * DAY_S % DAY_S)


def _named(offsets_s: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(map(offset_name, (offsets_s.min(), offsets_s.max()))))


def _zone(name: str) -> tzinfo:
    try:
        return zone_named(name)
    except InputError as error:
        raise InputError(f"--timezone {error}") from None


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


def _zone_offsets_s(clock_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Clocks change at night, so the one hour that is shown twice carries no light."""
    hours, which = np.unique(clock_s // HOUR_S, return_inverse=True)
    start = datetime.fromtimestamp(0, UTC).replace(tzinfo=zone)
    return np.array([_offset_s(start + timedelta(hours=hour)) for hour in hours.tolist()])[which]
