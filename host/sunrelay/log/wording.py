"""Figures as people say them."""

from collections.abc import Sequence

_YEAR_DAYS = 365.25

# By the names in sunnode.flags
FLAG_WORDS = {
    "fallback": "on its fallback rate",
    "below_min": "below min_rate",
    "low_battery": "low battery",
    "curtailed": "battery full",
    "no_meter": "no harvest meter",
    "no_gauge": "no battery reading",
    "sensor_error": "sensor error",
    "no_route": "lost its route",
    "partial": "running for only part of the time",
    "clock_unset": "clock not set",
    "flash_error": "flash error",
    "throttled": "holding readings back to save energy",
    "clipped": "harvest meter clips",
    "saving": "saving energy",
    "slowed": "slowed by a relay that saves energy",
}


def counted(count: float, one: str, many: str = "") -> str:
    return f"{count:,.0f} {one if round(count) == 1 else many or one + 's'}"


def duration(span_ms: float) -> str:
    seconds = span_ms / 1000
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    if seconds < 2 * 86_400:
        return f"{seconds / 3600:.0f} h"
    days = seconds / 86_400
    return f"{days:.0f} days" if days < 2 * _YEAR_DAYS else f"{days / _YEAR_DAYS:.0f} years"


def ahead_or_behind(error_ms: int) -> str:
    return f"{duration(abs(error_ms))} {'ahead' if error_ms > 0 else 'behind'}"


def percent(share: float) -> str:
    return f"{share * 100:.0f} %"


def short_of_all(share: float) -> str:
    """As a percentage that is 100 only if nothing at all is lacking."""
    return percent(share) if share < 0.99 or share == 1 else f"{min(share * 100, 99.9):.1f} %"


def listed(names: Sequence[str], most: int = 4) -> str:
    shown = list(names)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def printable(text: str) -> str:
    """For a terminal, which would obey the control characters in a name from the network."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
