"""The Baseline Surface Radiation Network's station-to-archive files. A time starts its minute."""

import io

from sunrelay.weather.providers.format import Format, explained, mark
from sunrelay.weather.providers.frames import frame_samples
from sunrelay.weather.samples import Samples, WeatherFile


def _read(file: WeatherFile) -> Samples:
    from pvlib.iotools import read_bsrn

    with explained(file, "BSRN"):
        rows, site = read_bsrn(io.StringIO(file.text.lstrip()))
        facts = {key: round(site[key], 3) for key in ("latitude", "longitude")}
        return frame_samples(file, "BSRN", rows, stamps="start", **facts)


FORMATS = (Format(mark(r"\A\s*\*[CU]0001"), _read),)
