"""How much of its usable energy a resting battery holds at a voltage."""

# Millivolts at each of these percentages. The first is where the board browns out, the last
# where the charger stops.
_PERCENT = (0, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 97, 100)
CURVES = {
    "li-ion": (3000, 3250, 3430, 3560, 3670, 3730, 3780, 3830, 3890, 3960, 4030, 4110, 4170, 4200),
    "lifepo4": (2700, 2900, 3070, 3180, 3235, 3265, 3285, 3295, 3305, 3320, 3330, 3345, 3400, 3600),
    # Energy goes with the square of the voltage.
    "supercap": tuple(int(100 * (900 + 16 * percent) ** 0.5) for percent in _PERCENT),
}


def _along(xs: "tuple[int, ...]", ys: "tuple[int, ...]", x: float) -> float:
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if x < xs[middle]:
            high = middle
        else:
            low = middle
    return ys[low] + (x - xs[low]) * (ys[high] - ys[low]) / (xs[high] - xs[low])


def charge(curve: "tuple[int, ...]", volts: float) -> float:
    """From 0 to 1."""
    return min(1.0, max(0.0, _along(curve, _PERCENT, volts * 1000) / 100))


def voltage(curve: "tuple[int, ...]", share: float) -> float:
    return _along(_PERCENT, curve, share * 100) / 1000
