"""The CAMS Radiation Service and McClear. pvlib turns each period's Wh/m2 into W/m2."""

import io
import re

from sunrelay.files.dates import DAY_S
from sunrelay.weather.clock import meridian_offset_s
from sunrelay.weather.providers.format import Format, explained
from sunrelay.weather.providers.frames import frame_samples
from sunrelay.weather.samples import Samples, WeatherFile

_CLEAR = "Clear sky "


def _read(file: WeatherFile) -> Samples:
    import pandas as pd
    from pvlib.iotools import read_cams
    from pvlib.solarposition import equation_of_time_spencer71

    with explained(file, "CAMS"):
        rows, about = read_cams(io.StringIO(file.text), label="left", map_variables=False)
        sky = "" if "GHI" in rows else _CLEAR
        site = {key: about[key] for key in ("latitude", "longitude")}
        samples = frame_samples(
            file, "CAMS", rows, f"{sky}GHI", f"{sky}DHI", stamps="start", **site
        )
        if "solar time" in about["Time reference"].lower():  # which pvlib takes for UTC
            fast_min = equation_of_time_spencer71(
                pd.DatetimeIndex(rows.index).day_of_year.to_numpy()
            )
            samples.offset_s = (site["longitude"] / 360 * DAY_S + fast_min * 60).round()
            samples.local_offset_s = meridian_offset_s(site["longitude"])
    if samples.column.startswith(_CLEAR):
        samples.warnings.append("its sky has no clouds. To size hardware, download all-sky light.")
    return samples


# pvlib looks for this line for ever, so it is the one to be sure of.
FORMATS = (Format(re.compile(r"^# Observation period;", re.MULTILINE), _read),)
