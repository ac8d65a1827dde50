"""The University of Oregon's solar laboratory. pvlib moves each time to its interval's start."""

from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.providers.format import Format, explained, mark
from sunrelay.weather.providers.frames import frame_samples, on_disk
from sunrelay.weather.samples import Samples, WeatherFile

_PACIFIC_S = -8 * HOUR_S  # pvlib's clock for every station


def _read(file: WeatherFile) -> Samples:
    from pvlib.iotools import read_srml

    with explained(file, "SRML"), on_disk(file.text) as path:
        rows = read_srml(path)
        first = next((name for name in rows if name.startswith("ghi_")), "ghi_0")
        return frame_samples(file, "SRML", rows, first, stamps="start", local_offset_s=_PACIFIC_S)


# The station, the year, and then each column's code and a 0 for its flag.
FORMATS = (Format(mark(r"\A\s*\d{5}\t(19|20)\d\d(\t\d{4}\t0)+\s*$"), _read),)
