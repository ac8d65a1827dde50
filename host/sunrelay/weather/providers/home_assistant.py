"""Home Assistant's history: a row whenever an entity's state changes, and no units."""

import re
from dataclasses import replace

from sunrelay.files.words import plain
from sunrelay.weather.providers.format import Format, headings
from sunrelay.weather.samples import Samples, WeatherFile
from sunrelay.weather.tables import read_table
from sunrelay.weather.units import unit_in_heading

_PATTERNS = {"time": ("lastchanged",), "value": ("state",)}
# What an entity's name suggests. The first that fits wins.
_LIKELY_UNITS = {"lux|illumin|brightness": "lux", "radia": "W/m2", "power": "W"}


def _read(file: WeatherFile) -> Samples:
    options = file.options
    if options.column and options.series is None and re.fullmatch(r"\w+\.\w+", options.column):
        options = replace(options, column=None, series=options.column)  # it names an entity
    samples, _ = read_table(file._replace(options=options), "Home Assistant history", _PATTERNS)
    samples.held = True
    entity = samples.series or ""
    samples.unit = samples.unit or unit_in_heading(entity)
    likely = (unit for words, unit in _LIKELY_UNITS.items() if re.search(words, plain(entity)))
    samples.likely_unit = next(likely, None)
    return samples


FORMATS = (Format(headings("entity.id", "state", "last.changed"), _read),)
