"""EnergyPlus weather files."""

import io
import re

import numpy as np

from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.providers.format import Format, explained, mark
from sunrelay.weather.providers.frames import frame_samples, hour_ending_facts
from sunrelay.weather.samples import Samples, WeatherFile

_HEADER = mark(r"^[^\w\n]*LOCATION\W?([,;])(?=.*\n\W*DESIGN CONDITIONS)")
_HEADER_LINES = 8
_PVGIS_DELAY = re.compile(r"Irradiance Time Offset \(h\):\s*(-?\d+[.,]?\d*)", re.IGNORECASE)
_HALF_YEAR_HOURS = 24 * 180


def _read(file: WeatherFile) -> Samples:
    from pvlib.iotools import read_epw

    header = _HEADER.search(file.text)
    assert header
    text = file.text[header.start() :].replace('"', "")
    if header[1] == ";":
        text = text.replace(",", ".").replace(";", ",")
    lines = [line for line in text.split("\n") if line.strip(", \t")]
    with explained(file, "EPW"):
        rows, site = read_epw(io.StringIO("\n".join(lines)))
        samples = frame_samples(file, "EPW", rows, **hour_ending_facts(rows["year"], rows, site))
        skipped_hours = np.ptp(samples.clock_s) / HOUR_S - len(np.unique(samples.clock_s))
        samples.mixed_years = bool(skipped_hours > _HALF_YEAR_HOURS)
    # PVGIS names the local zone but writes UTC hours, and its values are of one instant.
    if delay := _PVGIS_DELAY.search("\n".join(lines[:_HEADER_LINES])):
        samples.offset_s = 0.0
        samples.delay_s = (float(delay[1].replace(",", ".")) + 0.5) * HOUR_S
    return samples


FORMATS = (Format(_HEADER, _read),)
