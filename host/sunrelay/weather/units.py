"""Units of light and of a panel's output, however they are spelled."""

import re
import unicodedata
from typing import NamedTuple

EXAMPLES = "W/m2, kW/m2, Wh/m2, kJ/m2, MJ/m2, J/cm2, lux, or W for a panel's output"
# Of daylight, as the stations that estimate W/m2 from a light sensor take it.
LUX_PER_W_M2 = 126.7

_SQUARE_FOOT_M2 = 0.09290304
_AREAS_M2 = {"m2": 1.0, "cm2": 1e-4, "ft2": _SQUARE_FOOT_M2}
_JOULES = {"j": 1.0, "wh": 3600.0, "cal": 4.184, "btu": 1055.056}
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}
_RESPELLINGS = (
    (r"\b(sq|square)\W*(cm|m|ft)(et(er|re)s?)?\b", r"\2^2"),
    (r"\bper\b|(?<=[a-z])\^?[-\u2212]1\b|[\s_^*\u00b7\u22c5./()\[\]\u2212-]", ""),
    (r"(?<=m)([^\x00-\x7f]|\?)+2?$", "2"),  # a raised 2 that went through the wrong code page
    ("kilo", "k"),
    ("mega(?=j)|milli(?=w)", "m"),
    ("watts?", "w"),
    ("joules?", "j"),
    ("hours?|hr", "h"),
    ("day", "d"),
    ("sec", "s"),
    ("^(langleys?|ly)", "calcm2"),
    ("lx", "lux"),
    ("footcandles?|^(lumens?|lum|lm)ft2", "fc"),
    ("^(lumens?|lum|lm)m2", "lux"),
)
_UNIT = re.compile(
    r"(?P<prefix>[kmu\u03bc]?)(?P<base>wh|w|j|cal|btu|lux|fc)"
    r"(?P<early>h)?(?P<area>m2|cm2|ft2)?(?P<late>s|min|h|d)?"
)
_FRACTION = re.compile(r"\s*(0[.,]0*1)\s*(?=[^\W\d])")  # as in "0.01 MJ/m2"
_BRACKETED = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_REMARKS = re.compile(r"[hin-]?|avg|max|min|raw|sum|[dg][hnt]i|poa|dif|psp|n/a", re.IGNORECASE)
_BESIDE_A_UNIT = re.compile(r"\b(in|avg|average|mean|sum|total|hourly)\b", re.IGNORECASE)
_OTHER_UNIT = r".*/.*|.*[%\u00b0].*|[mu\u03bc]?(v|mol.*)|ma|ppfd|volts?|counts|percent|lumens?"
_LIKE_A_UNIT = re.compile(rf"{_OTHER_UNIT}|[^\W\d]{{1,3}}|[a-z]+s|.*m\W*2.*|x ?10+", re.IGNORECASE)
_MOST_WORDS = 5
_LONGEST_TEXT = 300


class Unit(NamedTuple):
    factor: float  # to W/m2, or else to J/m2, W or J
    is_energy: bool  # a sum over the row's interval
    per_area: bool  # light, not a panel's output
    is_illuminance: bool = False


def parse_unit(text: str) -> Unit | None:
    factor = 1.0
    if fraction := _FRACTION.match(text):
        factor, text = float(fraction[1].replace(",", ".")), text[fraction.end() :]
    spelled = unicodedata.normalize("NFKC", text).casefold()
    for pattern, replacement in _RESPELLINGS:
        spelled = re.sub(pattern, replacement, spelled)
    found = _UNIT.fullmatch(spelled)
    if not found:
        return None
    base, area, period = found["base"], found["area"], found["early"] or found["late"]
    # Case is lost in many headings, but sunlight comes in no millijoules and no megawatts.
    m = 1e6 if base == "j" else 1e-3
    factor *= {"": 1, "k": 1e3, "m": m}.get(found["prefix"], 1e-6)
    if base in ("lux", "fc"):
        lux = factor / (_SQUARE_FOOT_M2 if base == "fc" else 1)
        return None if area or period else Unit(lux / LUX_PER_W_M2, False, True, True)
    if (base == "w" and period) or (base in ("cal", "btu") and not area):
        return None
    factor *= _JOULES.get(base, 1) / _AREAS_M2.get(area, 1) / _SECONDS.get(period, 1)
    return Unit(factor, base != "w" and not period, bool(area))


def unit_in_heading(heading: str) -> str | None:
    """The part that is a unit, or else the part that looks like one which we do not know."""
    heading = unicodedata.normalize("NFKC", heading[:_LONGEST_TEXT])
    bracketed = [
        _BESIDE_A_UNIT.sub("", part).strip()
        for inside in _BRACKETED.findall(heading)
        for part in re.split(r",(?!\d)", inside)
        if not _REMARKS.fullmatch(part.strip())
    ]
    bare = _BRACKETED.sub(" ", heading)
    *others, last = _words(bare) or [""]
    ending = re.search(r"k?wh?m2$", last, re.IGNORECASE)  # of "GHIWm2"
    candidates = (
        *filter(parse_unit, bracketed),
        *light_units_in(bare),
        *filter(_LIKE_A_UNIT.fullmatch, bracketed),
        *([last] if parse_unit(last) else []),
        *([last] if others and re.fullmatch(_OTHER_UNIT, last, re.IGNORECASE) else []),
        *(ending.group().split() if ending else []),
    )
    return next(iter(candidates), None)


def light_units_in(text: str) -> list[str]:
    """The known units of light among the words of a heading or a sentence."""
    words, units, at = _words(text[:_LONGEST_TEXT]), [], 0
    while at < len(words):
        length = 1
        if words[at].lower() not in ("k", "m", "u"):  # "at 2 m W/m2" has no milliwatts
            for count in range(min(_MOST_WORDS, len(words) - at), 0, -1):
                spelled = " ".join(words[at : at + count])
                if (unit := parse_unit(spelled)) and unit.per_area:
                    units.append(spelled)
                    length = count
                    break
        at += length
    return units


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s_,;:=()\[\]]+", text)
