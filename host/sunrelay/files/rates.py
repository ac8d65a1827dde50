"""A rate as readings a second, or as the interval between readings: "every 10m"."""

import re

from sunrelay.files.spans import UNIT_S, parse_span_s

_SLOW = 0.1  # readings a second, from which down people think in intervals
_GRAIN = 1e-6  # boards round a rate down to this, which makes "every 1h" 3,610 s
_DIGITS = 3


def parse_interval(text: str) -> float | None:
    """The readings a second in "every 10m" or "every hour". None if the text is no such thing."""
    found = re.fullmatch(r"every\s*(.+)", text.strip().lower())
    span_s = found and (parse_span_s(found[1]) or parse_span_s(f"1 {found[1]}"))
    return 1 / span_s if span_s else None


def shown_rate(rate: float) -> str:
    """As "0.25/s", or as an interval that parse_interval reads. The report's format.js has the
    same rule for the browser."""
    if not 0 < rate <= _SLOW:
        return f"{rate:.4g}/s"
    counts = ((_count(rate, unit_s), unit) for unit, unit_s in reversed(UNIT_S.items()))
    # The largest unit that suits: 1h and 2.5h, but 90m.
    return next(f"every {count:g}{unit}" for count, unit in counts if count == 1 or count >= 2)


def _count(rate: float, unit_s: int) -> float:
    count = 1 / rate / unit_s
    if (whole := round(count)) and abs(1 / (whole * unit_s) - rate) < _GRAIN:
        return whole
    return float(f"{count:.{_DIGITS}g}")
