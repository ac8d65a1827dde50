"""One reader for each provider, which knows its site, clock, unit and intervals."""

from sunrelay.errors import InputError
from sunrelay.weather.providers import (
    bsrn,
    cams,
    dwd,
    ecowitt,
    epw,
    home_assistant,
    knmi,
    nasa_power,
    noaa,
    nrel,
    open_meteo,
    pvgis,
    pvwatts,
    solaranywhere,
    srml,
)
from sunrelay.weather.providers.format import is_json
from sunrelay.weather.samples import Samples, WeatherFile

_HEAD_CHARACTERS = 20_000
# EPW comes first, because other providers write it too and put their names in it.
_PROVIDERS = (
    *(epw, nrel, pvgis, open_meteo, nasa_power, pvwatts, solaranywhere),
    *(knmi, dwd, home_assistant, ecowitt, cams, noaa, srml, bsrn),
)


def read_samples(file: WeatherFile) -> Samples:
    head = file.text[:_HEAD_CHARACTERS]
    as_json = is_json(head)
    for provider in _PROVIDERS:
        for form in provider.FORMATS:
            if form.json == as_json and form.mark.search(head):
                return form.read(file)
    if as_json:
        raise InputError(
            f"{file.path}: looks like JSON, but not that of Open-Meteo, NASA POWER or PVGIS. "
            "Give a CSV file with a column of times and one of light."
        )
    return nrel.read_tmy3_or_plain(file)
