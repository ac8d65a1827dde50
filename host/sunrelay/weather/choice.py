"""Chooses one of several stations or sensors in a file. They are never mixed."""

from collections.abc import Iterable

from sunrelay.errors import InputError
from sunrelay.files.words import plain, shown, suggestion
from sunrelay.weather.samples import WeatherFile

_MOST_LISTED = 12


def chosen_series(file: WeatherFile, names: Iterable[str]) -> str:
    names, wanted = list(names), file.options.series
    if wanted is None:
        if len(names) == 1:
            return names[0]
        listed = ", ".join(map(shown, names[:_MOST_LISTED]))
        raise InputError(
            f"{file.path}: holds {len(names):,} series: {listed}"
            f"{', ...' * (len(names) > _MOST_LISTED)}. Choose one with --series."
        )
    if wanted in names:
        return wanted
    for name in names:
        if plain(name).lstrip("0") == plain(wanted).lstrip("0"):  # stations are 03987 or 3987
            return name
    raise InputError(f"{file.path}: has no series {shown(wanted)}. {suggestion(wanted, names)}")
