"""DWD's solar observations, by the hour or by ten minutes: J/cm2, up to a time in UTC.

The hours are those of the sun, so the minute at which they end drifts through the year.
"""

from datetime import date

import numpy as np

from sunrelay.files.dates import DAY_S, unix_day
from sunrelay.files.words import plain
from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.providers.format import Format, headings
from sunrelay.weather.samples import Samples, WeatherFile
from sunrelay.weather.tables import read_table

_PATTERNS = {
    "time": ("messdatum",),
    "ghi": ("fglberg|gs10|fgstrahl",),
    "dhi": ("fdlberg|ds10",),
    "power": (),
}
_UTC_SINCE_S = unix_day(date(2000, 1, 1)) * DAY_S  # earlier ten-minute rows are in German time


def _read(file: WeatherFile) -> Samples:
    samples, _ = read_table(file, "DWD", _PATTERNS)
    samples.offset_s, samples.local_offset_s, samples.stamps = 0.0, HOUR_S, "end"
    samples.unit = samples.unit or "J/cm2"
    if plain(samples.column).endswith("10"):
        samples.offset_s = np.where(samples.clock_s < _UTC_SINCE_S, HOUR_S, 0.0)
    return samples


FORMATS = (Format(headings("STATIONS.ID", "MESS.DATUM"), _read),)
