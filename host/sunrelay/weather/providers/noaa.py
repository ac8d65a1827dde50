"""NOAA's ground stations: SURFRAD, SOLRAD and USCRN. Each mean ends at its time, in UTC."""

from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.providers.format import Format, explained, mark
from sunrelay.weather.providers.frames import frame_samples, on_disk
from sunrelay.weather.samples import Samples, WeatherFile

_NAME_AND_SITE = r"\A\s*\S.*\n\s*-?\d+\.\d+ +-?\d+\.\d+ +-?\d+ +"
_SOLRAD_CELLS = 22
_CRN_ROW = r"\A\s*\d{5} \d{8} \d{4} \d{8} \d{4} +\S+ +-?\d+\.\d+ +-?\d+\.\d+( +\S+){15} *$"


def _read_surfrad(file: WeatherFile) -> Samples:
    from pvlib.iotools import read_surfrad

    with explained(file, "SURFRAD"), on_disk(file.text) as path:
        rows, site = read_surfrad(path)
        west = -abs(site["longitude"])  # every station is, but its files may leave out the sign
        return frame_samples(
            file, "SURFRAD", rows, stamps="end", latitude=site["latitude"], longitude=west
        )


def _read_solrad(file: WeatherFile) -> Samples:
    from pvlib.iotools import read_solrad

    # Madison has more columns, and pvlib knows it by the name of its file.
    is_madison = len(file.text.rstrip().rpartition("\n")[2].split()) > _SOLRAD_CELLS
    with explained(file, "SOLRAD"), on_disk(file.text, "msn" if is_madison else "day") as path:
        rows, site = read_solrad(path)
        facts = {key: site[key] for key in ("latitude", "longitude")}
        return frame_samples(
            file, "SOLRAD", rows, stamps="end", local_offset_s=site["TZ"] * HOUR_S, **facts
        )


def _read_crn(file: WeatherFile) -> Samples:
    from pvlib.iotools import read_crn

    with explained(file, "USCRN"), on_disk(file.text) as path:
        rows = read_crn(path)
        facts = {key: float(rows[key].iloc[0]) for key in ("latitude", "longitude")}
        return frame_samples(file, "USCRN", rows, stamps="end", **facts)


FORMATS = (
    Format(mark(_NAME_AND_SITE + "m version"), _read_surfrad),
    Format(mark(_NAME_AND_SITE + r"-?\d+ +version"), _read_solrad),
    Format(mark(_CRN_ROW), _read_crn),
)
