"""Makes a Weather of any reader's Samples, and says what had to be mended."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from sunrelay import limits
from sunrelay.errors import InputError
from sunrelay.files.dates import DAY_S
from sunrelay.weather import clock
from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.grid import Grid, gaps, usual_step_s
from sunrelay.weather.samples import STAMPS, Options, Samples
from sunrelay.weather.series import Weather

# A thermopile reads a few W/m2 below zero at night. Beyond these bounds a value is a code for
# "missing", such as -99, -7999 or 9999.
_LOWEST_W_M2, _HIGHEST_W_M2 = -50, 2000
_LONGEST_STEP_S = 3 * HOUR_S
_DIMMEST_PEAK_W_M2 = 5


def build_weather(
    name: str, samples: Samples, options: Options, by_node: dict[str, np.ndarray] | None = None
) -> Weather:
    """`by_node` has more columns like samples.ghi, which stands in where they are missing."""
    given = {key: getattr(options, key) for key in ("stamps", "latitude", "longitude")}
    samples = replace(samples, **{key: value for key, value in given.items() if value is not None})
    offsets_s, local_s = clock.settle_offsets(samples, options.timezone)
    clock_s, kept = clock.into_one_year(samples)
    times_s, ghi = (clock_s - offsets_s)[kept], _believable(samples.ghi[kept])
    spacing_s = _spacing_s(name, times_s, ghi)
    middles_s = times_s + samples.delay_s + STAMPS[samples.stamps] * spacing_s
    if local_s is None:
        hours = round((DAY_S / 2 - clock.brightest_s(middles_s, ghi)) / HOUR_S)
        local_s = hours * HOUR_S if abs(hours) > 1 else 0

    grid = Grid(middles_s, spacing_s, ghi)
    means = grid.means(ghi)
    filled = grid.filled(means)
    weather = Weather(
        name,
        grid.first_s,
        grid.step_s // grid.parts,
        grid.divided(filled),
        local_s,
        latitude=samples.latitude,
        longitude=samples.longitude,
        on_panel=samples.on_panel,
    )
    weather.typical = samples.mixed_years and weather.days == 365
    if samples.dhi is not None and not np.isnan(dhi := _believable(samples.dhi[kept])).all():
        weather.dhi = grid.divided(grid.filled(grid.means(dhi)))
    for node, light in (by_node or {}).items():
        own = grid.means(_believable(light[kept]))
        weather.by_node[node] = grid.divided(_filled_like(own, filled)).astype(np.float32)
    found = (_gap_warning(grid, means, local_s), _noon_warning(weather), _unit_warning(weather))
    weather.warnings = [f"{name}: {text}" for text in (*samples.warnings, *found) if text]
    return weather


def _believable(light: np.ndarray) -> np.ndarray:
    return np.where(
        (light >= _LOWEST_W_M2) & (light <= _HIGHEST_W_M2), np.maximum(light, 0), np.nan
    )


def _spacing_s(name: str, times_s: np.ndarray, ghi: np.ndarray) -> float:
    if len(np.unique(times_s[~np.isnan(ghi)])) < 2:
        raise InputError(
            f"{name}: has fewer than two times with a value from 0 to {_HIGHEST_W_M2} W/m2. "
            "Give a day or more, and check the column with --column."
        )
    if np.mean(ghi[~np.isnan(ghi)] > 0) == 0 and np.isnan(ghi).any():
        raise InputError(f"{name}: has no daylight in W/m2. Check the column with --column.")
    if np.ptp(times_s) > limits.WEATHER_YEARS * 366 * DAY_S:
        raise InputError(
            f"{name}: spans more than {limits.WEATHER_YEARS} years. Look for a mistyped date."
        )
    spacing_s = usual_step_s(times_s)
    if spacing_s > _LONGEST_STEP_S:
        raise InputError(
            f"{name}: its rows are {spacing_s / HOUR_S:g} hours apart, which cannot show a day's "
            "course. Give a row at least every 3 hours, with the time of day."
        )
    if np.ptp(times_s) / max(spacing_s, 60) > 2 * limits.TABLE_ROWS:
        raise InputError(f"{name}: is nearly all gaps. Look for a mistyped date.")
    return spacing_s


def _filled_like(own: np.ndarray, site: np.ndarray) -> np.ndarray:
    """A node's gaps take the site's light, scaled by the share of it that the node gets."""
    known = ~np.isnan(own)
    share = own[known].sum() / site[known].sum() if site[known].any() else 1.0
    return np.where(known, own, site * share)


def _gap_warning(grid: Grid, means: np.ndarray, local_s: int) -> str | None:
    starts, ends = gaps(np.isnan(means))
    if not len(starts):
        return None
    longest = np.argmax(ends - starts)
    since_s = grid.first_s + local_s + int(starts[longest]) * grid.step_s
    since = datetime(1970, 1, 1) + timedelta(seconds=since_s)
    hours = (ends - starts) * grid.step_s / HOUR_S
    return (
        f"{len(starts):,} {'gap' if len(starts) == 1 else 'gaps'} of {hours.sum():,.1f} hours in "
        f"all ({np.isnan(means).mean():.1%}), filled from the hours or days around. The longest "
        f"is {hours[longest]:,.1f} hours from {since:%Y-%m-%d %H:%M}."
    )


def _noon_warning(weather: Weather) -> str | None:
    if not weather.ghi.any():
        return None
    middles_s = weather.first_s + weather.step_s * (np.arange(len(weather.ghi)) + 0.5)
    brightest_s = clock.brightest_s(middles_s, weather.ghi)
    if weather.longitude is None or weather.on_panel:
        noon_s, slack_s = DAY_S / 2 - weather.utc_offset_s, 2.5 * HOUR_S
    else:  # clouds move a few days' light by more than a month's
        noon_s = DAY_S / 2 - weather.longitude / 360 * DAY_S
        slack_s = (0.75 if weather.days >= 28 else 2) * HOUR_S
    late_s = (brightest_s - noon_s + DAY_S / 2) % DAY_S - DAY_S / 2
    if abs(late_s) <= slack_s:
        return None
    return (
        f"its light peaks {abs(late_s) / HOUR_S:.1f} hours {'after' if late_s > 0 else 'before'} "
        "noon. If its times are on another clock, name that one with --timezone."
    )


def _unit_warning(weather: Weather) -> str | None:
    if weather.ghi.max() >= _DIMMEST_PEAK_W_M2:
        return None
    return (
        f"its light never passes {weather.ghi.max():.2g} W/m2. "
        "If the unit is another, name it in the heading, as in ghi (kW/m2)."
    )
