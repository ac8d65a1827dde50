"""NREL's TMY2, TMY3 and NSRDB. TMY3 is a plain table under a line that gives the station."""

import re

from sunrelay.files.table import Table
from sunrelay.weather import preamble
from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.providers.format import Format, explained, headings
from sunrelay.weather.providers.frames import frame_samples, hour_ending_facts, on_disk
from sunrelay.weather.samples import Samples, WeatherFile
from sunrelay.weather.tables import read_table

_TMY2_HEADER = re.compile(
    r"\A\s*(\d{5}) .{1,30}?\s(-?\d+\s+[NS]\s*\d+\s+\d+\s+[EW]\s*\d+\s+\d+\s+-?\d+) *\n"
)
_STATION_CELLS = 7


def read_tmy3_or_plain(file: WeatherFile) -> Samples:
    samples, table = read_table(file, "CSV")
    if read_station(table, samples):
        samples.format, samples.mixed_years = "TMY3", True
    return samples


def read_station(table: Table, samples: Samples) -> bool:
    """TMY3's first line: number, name, state, zone, latitude, longitude, altitude, any remarks."""
    for cells in table.preamble:
        if len(cells) < _STATION_CELLS or not cells[0].isdigit():
            continue
        hours, latitude, longitude = map(preamble.number, cells[3:6])
        if (hours, latitude, longitude) == (None, None, None):
            continue
        if None in (hours, latitude, longitude):
            samples.warnings.append(
                "its first line lacks a number for the zone, latitude or longitude. Correct it, "
                "or give them with --timezone, --latitude and --longitude."
            )
        if hours is not None:
            samples.offset_s = samples.local_offset_s = hours * HOUR_S
        samples.latitude, samples.longitude = latitude, longitude
        samples.stamps, samples.standard_time = "end", True
        return True
    return False


def _read_tmy2(file: WeatherFile) -> Samples:
    from pvlib.iotools import read_tmy2

    # pvlib trips over a city name of two words.
    text = _TMY2_HEADER.sub(r" \1 CITY XX \2\n", file.text, count=1)
    with explained(file, "TMY2"), on_disk(text) as path:
        if not text.strip().count("\n"):
            raise ValueError("no rows")
        rows, site = read_tmy2(path)
        facts = hour_ending_facts(1900 + rows["year"], rows, site)
        return frame_samples(file, "TMY2", rows, "GHI", "DHI", mixed_years=True, **facts)


def _read_nsrdb(file: WeatherFile) -> Samples:
    """Its values are of one instant, and its header names the site, zones and units plainly."""
    return read_table(file, "NSRDB")[0]


FORMATS = (
    Format(_TMY2_HEADER, _read_tmy2),
    Format(headings("Source", "Location ID", "Local Time Zone"), _read_nsrdb),
)
