"""How far one value of a reading can be trusted, and why."""

import math
import re
from functools import lru_cache

GOOD, SUSPECT, MISSING = "good", "suspect", "missing"

_UNNAMED = re.compile(r"value_\d+")  # what a gateway calls the values of a sensor it does not know
# No air or soil is colder, and drivers give -127 or -999 for a probe that does not answer.
_COLDEST = {"°C": -100, "°F": -148}


def quality(
    name: str, unit: str, value: float | None, guessed: bool = False, misdated: bool = False
) -> tuple[str, str | None]:
    """The flag, and for any but a good one the reasons."""
    is_unnamed, least, most = _expected(name, unit)
    is_impossible = value is not None and not least <= value <= most
    if not (value is None or is_impossible or is_unnamed or guessed or misdated):
        return GOOD, None
    reasons = {
        "the sensor gave no value": value is None,
        "the value is impossible": is_impossible,
        "the gateway did not know the sensor": is_unnamed,
        "the time is a guess": guessed,
        "the date is wrong": misdated,
    }
    flag = MISSING if value is None else SUSPECT
    return flag, "; ".join(reason for reason, holds in reasons.items() if holds)


@lru_cache(maxsize=1024)
def _expected(name: str, unit: str) -> tuple[bool, float, float]:
    if unit == "%" and "humidity" in name.lower():
        return False, 0, 100
    return not unit and bool(_UNNAMED.fullmatch(name)), _COLDEST.get(unit, -math.inf), math.inf
