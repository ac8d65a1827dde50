"""How much of its usable energy a resting battery holds at a voltage."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    # Millivolts, and the percentage at each. The first is where the board browns out, the last
    # where the charger stops.
    Curve = Sequence[Sequence[float]]


def curve_for(config: dict) -> "Curve":
    if config["battery"] == "curve":
        return config["battery_curve"]
    percent = (0, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 97, 100)
    if config["battery"] == "supercap":  # energy goes with the square of the voltage
        return [int(100 * (900 + 16 * one) ** 0.5) for one in percent], percent
    if config["battery"] == "lifepo4":
        mv = (2700, 2900, 3070, 3180, 3235, 3265, 3285, 3295, 3305, 3320, 3330, 3345, 3400, 3600)
    else:
        mv = (3000, 3250, 3430, 3560, 3670, 3730, 3780, 3830, 3890, 3960, 4030, 4110, 4170, 4200)
    return mv, percent


def _along(xs: "Sequence[float]", ys: "Sequence[float]", x: float) -> float:
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if x < xs[middle]:
            high = middle
        else:
            low = middle
    return ys[low] + (x - xs[low]) * (ys[high] - ys[low]) / (xs[high] - xs[low])


def charge(curve: "Curve", volts: float) -> float:
    """From 0 to 1."""
    return min(1.0, max(0.0, _along(curve[0], curve[1], volts * 1000) / 100))


def voltage(curve: "Curve", share: float) -> float:
    return _along(curve[1], curve[0], share * 100) / 1000
