"""SolarAnywhere, in its own layout or TMY3's. Both open with TMY3's line for the station."""

import re

from sunrelay.weather import preamble
from sunrelay.weather.providers.format import Format, headings
from sunrelay.weather.providers.nrel import read_station
from sunrelay.weather.samples import Samples, WeatherFile
from sunrelay.weather.tables import read_table

_PATTERNS = {"time": ("observationtimelst", "time")}
_STAMPS = {"begin": "start", "start": "start", "middle": "middle", "cent": "middle", "end": "end"}
_METHOD = re.compile(rf"Averaging Method: ({'|'.join(_STAMPS)})", re.IGNORECASE)


def _read(file: WeatherFile) -> Samples:
    samples, table = read_table(file, "SolarAnywhere", _PATTERNS, "mm/dd/yyyy")
    read_station(table, samples)
    remarks = preamble.as_text(table)
    if method := _METHOD.search(remarks):
        samples.stamps = _STAMPS[method[1].lower()]
    samples.mixed_years = "type: typical" in remarks.lower()
    return samples


FORMATS = (Format(headings("Data Version", "LatLon Resolution"), _read),)
