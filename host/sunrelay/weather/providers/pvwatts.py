"""PVWatts' hourly results: a typical year whose hours start at 0, in local standard time."""

from sunrelay.weather import preamble
from sunrelay.weather.providers.format import Format, headings
from sunrelay.weather.samples import Samples, WeatherFile
from sunrelay.weather.tables import read_table


def _read(file: WeatherFile) -> Samples:
    samples, table = read_table(file, "PVWatts", {"ghi": ()})
    samples.stamps, samples.standard_time = "start", True
    said = preamble.facts(table)
    fixed = said.get("arraytype", "").lower().startswith("fixed")
    if fixed and preamble.number(said.get("arraytiltdeg", "")) == 0:
        samples.on_panel = False
    return samples


FORMATS = (Format(headings("Month", "Hour", "Plane of Array Irradiance"), _read),)
