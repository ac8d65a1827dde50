"""Spans of time as people write them: "90s", "10 minutes", "1d 6h"."""

import re

from sunrelay.files.numbers import parse_number, proven_mark

UNIT_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}

_UNIT = r"s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?"
_PART = re.compile(rf"(\d+(?:[.,]\d+)?)\s*({_UNIT})(?![a-z])\s*")


def parse_span_s(text: str) -> float | None:
    """None if the text is no span."""
    text = text.strip().lower()
    if not re.fullmatch(f"(?:{_PART.pattern})+", text):
        return None
    total_s = 0.0
    for written, unit in _PART.findall(text):
        mark = proven_mark([written])
        count = parse_number(written, mark or ".")
        if count is None or ("," in written and not mark):  # 1,500 could be either
            return None
        total_s += count * UNIT_S[unit[0]]
    return total_s
