"""Warns of light that the site's sun cannot have given: at the wrong hour, or the wrong amount."""

from collections.abc import Iterator

import numpy as np

from sunrelay.files.dates import DAY_S, unix_day
from sunrelay.weather import clock
from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.series import Weather

_ABOVE_AIR_KW_M2 = 1.361
_AXIS_TILT = np.radians(23.44)
_YEAR_DAYS = 365.2425
_POLAR_LATITUDE = 66
_MONTH_DAYS, _ALL_SEASONS_DAYS = 28, 300
_DIMMEST_PEAK_W_M2 = 5
# Shares of the light above the air. Desert summits get about 0.8, and thick cloud about 0.1.
_CLEAREST, _DULLEST, _DULLEST_BEST_DAY = 0.9, 0.03, 0.35
_MOST_ANYWHERE_KWH_M2 = 13.5  # above the air, in a day of the polar summer
_LIGHTEST_NIGHT = 0.2  # the darkest hour's share of the brightest
_UNIT_CURE = "Check its column and unit, and correct them with --column or --unit."


def implausible(weather: Weather, own_clock: bool) -> Iterator[str]:
    """`own_clock` is whether the file states its zone, so that --timezone cannot be the cure."""
    if weather.ghi.max() < _DIMMEST_PEAK_W_M2:
        yield f"its light never passes {weather.ghi.max():.2g} W/m2. {_UNIT_CURE}"
        return
    middles_s = weather.first_s + weather.step_s * (np.arange(len(weather.ghi)) + 0.5)
    timing = _no_night(weather, middles_s) or _off_noon(weather, middles_s, own_clock)
    yield from filter(None, (timing, _wrong_amount(weather)))


def _no_night(weather: Weather, middles_s: np.ndarray) -> str | None:
    if abs(weather.latitude or 0) > _POLAR_LATITUDE:
        return None
    hours = (middles_s % DAY_S // HOUR_S).astype(int)
    by_hour = np.bincount(hours, weather.ghi) / np.bincount(hours)
    if by_hour.min() <= _LIGHTEST_NIGHT * by_hour.max():
        return None
    return (
        "it is never dark, so its column may be a running total, or no light at all. "
        "Choose the light with --column."
    )


def _off_noon(weather: Weather, middles_s: np.ndarray, own_clock: bool) -> str | None:
    if weather.longitude is None:
        noon_s, slack_s = DAY_S / 2 - weather.utc_offset_s, 2.5 * HOUR_S
    else:  # clouds move a few days' light by more than a month's, and a panel's azimuth by more
        noon_s = DAY_S / 2 - weather.longitude / 360 * DAY_S
        hours = 3 if weather.on_panel else 0.75 if weather.days >= _MONTH_DAYS else 2
        slack_s = hours * HOUR_S
    late_s = (clock.brightest_s(middles_s, weather.ghi) - noon_s + DAY_S / 2) % DAY_S - DAY_S / 2
    if abs(late_s) <= slack_s:
        return None
    cure = (
        "Check the zone that the file states, and the site's --longitude and --timezone."
        if own_clock
        else "If its times are on another clock, name that one with --timezone."
    )
    side = "after" if late_s > 0 else "before"
    return f"its light peaks {abs(late_s) / HOUR_S:.1f} hours {side} noon. {cure}"


def _wrong_amount(weather: Weather) -> str | None:
    daily = weather.daily_kwh_m2()
    if weather.latitude is None:
        ceiling, place = np.full(weather.days, _MOST_ANYWHERE_KWH_M2), "anywhere"
    else:
        ceiling, place = _above_air_kwh_m2(weather), f"at latitude {weather.latitude:g}"
    amount = f"{daily.mean():.2f} kWh/m2 a day is"
    twilight_kwh_m2 = 0.05  # what a polar night still gets
    if daily.mean() > _CLEAREST * ceiling.mean() + twilight_kwh_m2:
        return f"{amount} more than a clear sky gives {place} on those dates. {_UNIT_CURE}"
    # A panel may face a wall, and an unknown site may be in its polar night.
    if weather.on_panel or (weather.latitude is None and weather.days < _ALL_SEASONS_DAYS):
        return None
    never_clear = weather.days >= _MONTH_DAYS and (daily < _DULLEST_BEST_DAY * ceiling).all()
    if never_clear or daily.mean() < _DULLEST * ceiling.mean():
        return f"{amount} implausibly little {place} on those dates. {_UNIT_CURE}"
    return None


def _above_air_kwh_m2(weather: Weather) -> np.ndarray:
    """Each day's light on level ground without air, or on a panel that follows the sun.

    Good to a few per cent, which is enough here and saves the second that pvlib takes to import.
    """
    turn = 2 * np.pi * (unix_day(weather.first_day) + np.arange(weather.days)) / _YEAR_DAYS
    from_solstice = 2 * np.pi * 10 / _YEAR_DAYS
    declination = -_AXIS_TILT * np.cos(turn + from_solstice)
    latitude = np.radians(weather.latitude or 0)
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    level = sunset * np.sin(latitude) * np.sin(declination)
    level += np.sin(sunset) * np.cos(latitude) * np.cos(declination)
    nearness = 1 + 0.033 * np.cos(turn)
    return _ABOVE_AIR_KW_M2 * nearness * 24 / np.pi * (sunset if weather.on_panel else level)
