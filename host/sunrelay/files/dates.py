"""Dates and times as people and loggers write them. Day against month is never guessed."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from sunrelay.errors import InputError
from sunrelay.files.words import shown

DATE_ORDERS = ("dmy", "mdy", "ymd")
DAY_S = 86_400

_UNIX_DAY = date(1970, 1, 1).toordinal()
_EXCEL_DAYS = 25_569  # a spreadsheet's serial number for 1970-01-01
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?|(?=\s*[ap]))\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_CLOCK_START = re.compile(
    r"(?<=[\sTt_,])\d\d?(?:[:h]\d\d|\.\d\d(?:\.\d\d)?$|\s*[AaPp]\.?[Mm])|(?<=^\d{8}[:Tt_ ])\d{4}"
)
_USUAL_DATE = re.compile(r"([^:]{6,20})[ T](?=[0-9][0-9]?:[0-9][0-9])")
_HOUR_ON_DATE = re.compile(r"\d{10}:\d\d$")  # 2024032113:30
_COMPACT_CLOCK = re.compile(r"(\d\d)(\d\d)(\d\d)?(?![\d:])")
_BARE_NUMBER = re.compile(r"(\d{5}|\d{9,14})([.,]\d+)?")
# English, German, French, Spanish, Italian and Dutch, by how they start.
_MONTHS = (
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz maa mrt",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez déc dic",
)

Blame = Callable[[int, str], InputError]  # makes the error for a row


class Stamps(NamedTuple):
    clock_s: np.ndarray  # what the clock showed, as seconds since it showed 1970-01-01 00:00
    offset_s: np.ndarray  # of that clock from UTC; NaN where the cell does not say


def unix_day(day: date) -> int:
    return day.toordinal() - _UNIX_DAY


def day_of(unix_days: int) -> date:
    return date.fromordinal(int(unix_days) + _UNIX_DAY)


def offset_name(offset_s: float) -> str:
    """As UTC, UTC-7 or UTC+5:30."""
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    ahead = f"{'-' if offset_s < 0 else '+'}{hours}" + (f":{minutes:02}" if minutes else "")
    return "UTC" + (ahead if hours or minutes else "")


def parse_stamps(
    dates: Sequence[str],
    times: Sequence[str] | None,
    blame: Blame,
    order: str | None = None,
    heading: str = "",
) -> Stamps:
    """Reads one column of dates with times, or one of each. `heading` may hint at the order."""
    day_codes: dict[str, int] = {}
    clock_codes: dict[str, int] = {}
    days, clocks = np.empty(len(dates), np.int32), np.empty(len(dates), np.int32)
    for row, cell in enumerate(dates):
        day, clock = _split(cell)
        if times is not None:
            clock = times[row]
        days[row] = day_codes.setdefault(day, len(day_codes))
        clocks[row] = clock_codes.setdefault(clock, len(clock_codes))

    read_clocks = []
    for code, clock in enumerate(clock_codes):
        read_clocks.append(_clock(clock))
        if read_clocks[-1] is None:
            row = int(np.argmax(clocks == code))
            raise blame(row, f"{shown(clock)} is not a time of day. Write it as 13:30.")
    seconds, offsets = np.array(read_clocks, dtype=float).T

    def blame_day(code: int, message: str) -> InputError:
        return blame(int(np.argmax(days == code)), message)

    unix_days = np.array(_days(list(day_codes), blame_day, order, heading))
    return Stamps(unix_days[days] * float(DAY_S) + seconds[clocks], offsets[clocks])


def depends_on_order(cell: str) -> bool:
    """Whether the date is of a kind that --date-order bears on."""
    readings = _readings(_split(cell)[0])
    return bool(readings) and (len(readings), len(set(readings.values()))) != (len(DATE_ORDERS), 1)


def _split(cell: str) -> tuple[str, str]:
    if not cell.isdecimal():
        if found := _USUAL_DATE.match(cell):  # which the search below is slow to find
            return found[1], cell[found.end() :]
        if found := _CLOCK_START.search(cell):
            return cell[: found.start() - 1], cell[found.start() :]
        if _HOUR_ON_DATE.match(cell):
            return cell[:8], cell[8:]
    found = _BARE_NUMBER.fullmatch(cell)
    if not found:
        return cell, "0:00"
    digits, number = len(found[1]), float(cell.replace(",", "."))
    if digits in (12, 14) and cell.startswith(("19", "20")):
        return cell[:8], cell[8:]
    if digits == 5:  # a spreadsheet's serial number, which is seldom saved to the second
        time_s, zone = round((number - _EXCEL_DAYS) * DAY_S / 10) * 10, ""
    else:  # Unix time
        time_s, zone = round(number / 1000 if digits > 10 else number), "Z"
    days, seconds = divmod(time_s, DAY_S)
    clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}{zone}"
    return day_of(days).isoformat(), clock


def _clock(text: str) -> tuple[float, float] | None:
    """Seconds since midnight, up to 24:00, and the offset from UTC."""
    if text.isdecimal():  # an hour alone, or HHMM without its leading zeros
        text = text.zfill(2) + "00" if len(text) < 3 else text.zfill(4)
    if compact := _COMPACT_CLOCK.match(text):
        text = ":".join(filter(None, compact.groups())) + text[compact.end() :]
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    half, utc, sign, zone_hours, zone_minutes = found.groups()[3:]
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half.lower() == "p")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY_S:
        return None
    if sign:
        return seconds, int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
    return seconds, 0.0 if utc else np.nan


def _days(texts: list[str], blame: Blame, order: str | None, heading: str) -> list[int]:
    readings = [_readings(text) for text in texts]
    orders = [order] if order else list(DATE_ORDERS)
    for code, reading in enumerate(readings):
        if not any(way in reading for way in orders):
            fit = f" in the order {' or '.join(orders)} of the other rows" if reading else ""
            raise blame(code, f"{shown(texts[code])} is not a date{fit}. Write it as 2024-03-21.")
        orders = [way for way in orders if way in reading]
    letters = "".join(word[0] for word in re.findall("dd|mm|yy+", heading.lower()))
    if letters in orders:
        orders = [letters]
    for code, reading in enumerate(readings):
        if len({reading[way] for way in orders}) > 1:
            first, second = (f"{day_of(reading[way]):%d %B %Y}" for way in (orders[0], orders[-1]))
            options = " or ".join(f"--date-order {way}" for way in orders)
            raise blame(
                code,
                f"{shown(texts[code])} could be {first} or {second}, and no row settles day "
                f"against month. Add {options}.",
            )
    return [reading[orders[0]] for reading in readings]


def _readings(text: str) -> dict[str, int]:
    """The day that `text` means under each order that fits it."""
    parts = re.findall(r"\d+", text)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if any(len(part) > 4 for part in parts):
        return {}
    month = _named_month(text)
    if month and len(parts) == 2:
        year, day = parts if len(parts[0]) == 4 else reversed(parts)
        parts = [_full_year(year), str(month), day]
    if len(parts) != 3:
        return {}
    if len(parts[0]) == 4:
        spelled = dict.fromkeys(DATE_ORDERS, parts)
    else:
        year = _full_year(parts[2])
        spelled = {"dmy": [year, parts[1], parts[0]], "mdy": [year, parts[0], parts[1]]}
        if len(parts[2]) == 2 and "-" in text:
            spelled["ymd"] = [_full_year(parts[0]), *parts[1:]]
    readings = {}
    for order, numbers in spelled.items():
        try:
            if 1900 <= int(numbers[0]) < 2200:
                readings[order] = unix_day(date(*map(int, numbers)))
        except ValueError:
            continue
    return readings


def _full_year(year: str) -> str:
    return year if len(year) != 2 else ("19" if int(year) >= 60 else "20") + year


def _named_month(text: str) -> int | None:
    # The last word first: a weekday comes before the month, and "mardi" is not March.
    for word in reversed(re.findall(r"[^\W\d_]{3,}", text.lower())):
        for number, starts in enumerate(_MONTHS, 1):
            if word.startswith(tuple(starts.split())):
                return number
    return None
