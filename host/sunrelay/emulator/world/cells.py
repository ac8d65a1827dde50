"""The true resting voltage of each kind of battery. The firmware has only a coarse table."""

from functools import cache

import numpy as np

_POINTS = 400


@cache
def resting_volts(battery: str, curve: tuple[tuple[float, float], ...] = ()) -> list[float]:
    """At evenly spaced charges from empty to full, with the last repeated for interpolation.

    These are smooth shapes typical of each chemistry, not measurements of one cell.
    """
    charge = np.linspace(0, 1, _POINTS + 1)
    if curve:  # a cell bends smoothly through the points that the firmware joins with lines
        from scipy.interpolate import PchipInterpolator

        given_v, given_charge = zip(*curve, strict=True)
        volts = PchipInterpolator(given_charge, given_v)(charge)
    elif battery == "supercap":
        volts = np.sqrt(3.0**2 + charge * (5.0**2 - 3.0**2))
    elif battery == "lifepo4":
        foot = 0.41 * np.exp(-charge / 0.035) + 0.145 * np.exp(-charge / 0.17)
        volts = 3.255 + 0.095 * charge - foot + 0.25 * np.exp((charge - 1) / 0.019)
    else:
        foot = 0.36 * np.exp(-charge / 0.024) + 0.33 * np.exp(-charge / 0.11)
        volts = 3.69 + 0.09 * charge + 0.42 * charge**2 - foot
    return [*volts.tolist(), float(volts[-1])]
