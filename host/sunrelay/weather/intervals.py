"""The span of time that each row stands for."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sunrelay.files.dates import DAY_S
from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.samples import STAMPS

LONGEST_STEP_S = 3 * HOUR_S

_NEIGHBOURS = 6  # on each side: enough to outvote a few missing rows
_JITTER = 0.2
_HELD_STEP_S = 300
_DARK_SHARE = 0.02  # of the peak


def usual_step_s(times_s: np.ndarray) -> float:
    return float(np.median(np.diff(np.unique(times_s))))


def row_intervals_s(times_s: np.ndarray, usual_s: float) -> np.ndarray | float:
    """`usual_s`, or one for each row if the logger's step was changed on the way."""
    distinct, which = np.unique(times_s, return_inverse=True)
    steps_s = np.diff(distinct)
    odd = np.flatnonzero(abs(steps_s - usual_s) > _JITTER * usual_s)
    if len(odd) <= _NEIGHBOURS:
        return usual_s
    padded = np.pad(steps_s, _NEIGHBOURS, mode="reflect")
    around_s = np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1)[odd], axis=1)
    changed = (abs(around_s - steps_s[odd]) <= _JITTER * around_s) & (around_s <= LONGEST_STEP_S)
    if not changed.any():
        return usual_s
    intervals_s = np.full(len(steps_s), usual_s)
    intervals_s[odd[changed]] = around_s[changed]
    return np.append(intervals_s, intervals_s[-1])[which]


def held_means(
    times_s: np.ndarray, light: np.ndarray, stamps: str | None
) -> tuple[np.ndarray, np.ndarray, int]:
    """The middles, mean light and length of even steps, for values that hold until the next row."""
    times_s, rows = np.unique(times_s, return_index=True)
    light = light[rows]
    starts_s, poll_s = _hold_starts_s(times_s, stamps)
    dark = light <= _DARK_SHARE * np.nanmax(light)
    end_s = starts_s[-1] + poll_s
    rest_of_day_s = (starts_s[0] - end_s) % DAY_S
    if dark[0] and dark[-1] and rest_of_day_s < DAY_S / 2:  # the last night leaves no rows
        end_s += rest_of_day_s
    edges_s = np.append(starts_s, end_s)
    # Daylight never stands still for hours: the sensor or its recorder was off.
    known = dark | (~np.isnan(light) & (np.diff(edges_s) <= LONGEST_STEP_S))
    even_s = np.arange(edges_s[0], end_s + 1, _HELD_STEP_S)

    def integral(values: np.ndarray) -> np.ndarray:
        running = np.append(0, np.cumsum(values * np.diff(edges_s)))
        return np.diff(np.interp(even_s, edges_s, running))

    energy, known_s = integral(np.where(known, light, 0)), integral(known)
    means = np.divide(energy, known_s, out=np.full(len(energy), np.nan), where=known_s >= 1)
    return even_s[1:] - _HELD_STEP_S / 2, np.maximum(means, 0), _HELD_STEP_S


def _hold_starts_s(times_s: np.ndarray, stamps: str | None) -> tuple[np.ndarray, float]:
    """A polled value is of one instant, but a run of rows on the hour are means that start it."""
    on_hour = np.pad(times_s % HOUR_S == 0, 1)
    hourly = on_hour[1:-1] & (on_hour[:-2] | on_hour[2:])
    polled_s = times_s[~hourly]
    poll_s = usual_step_s(polled_s) if len(polled_s) > 1 else HOUR_S
    to_middle = STAMPS[stamps] if stamps else np.where(hourly, STAMPS["start"], STAMPS["middle"])
    starts_s = times_s + (to_middle - 0.5) * np.where(hourly, HOUR_S, poll_s)
    return np.maximum.accumulate(starts_s), HOUR_S if hourly[-1] else poll_s
