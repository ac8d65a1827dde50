"""The memory card of an Ecowitt console. Its times are the console's, with summer time."""

import numpy as np

from sunrelay.weather.providers.format import Format, mark
from sunrelay.weather.samples import Samples, WeatherFile
from sunrelay.weather.tables import read_table

_PATTERNS = {"time": ("timestamp", "time")}  # newer consoles add Unix time, which needs no zone


def _read(file: WeatherFile) -> Samples:
    samples, _ = read_table(file, "Ecowitt", _PATTERNS)
    if np.isnan(samples.offset_s).all() and file.options.timezone is None:
        samples.warnings.append(
            "its times are on the console's clock, which it does not name. "
            "Name it with --timezone, as Europe/Rome."
        )
    return samples


FORMATS = (Format(mark(r"^(?=.*\bTime\b).*\bSolar Rad\W*(w/m|k?lux|k?fc)"), _read),)
