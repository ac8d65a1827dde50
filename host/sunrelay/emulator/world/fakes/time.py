"""The ESP32's clocks: ticks wrap at 2**30, and the calendar counts from 2000."""

import utime
import world

_PERIOD = 1 << 30
_YEAR_2000_S = 946_684_800


def _now_ms() -> int:
    world.busy()
    return world.now_ms


def ticks_ms() -> int:
    return _now_ms() % _PERIOD


def ticks_us() -> int:
    return _now_ms() * 1000 % _PERIOD


def ticks_add(ticks: int, delta: int) -> int:
    if not -_PERIOD // 2 < delta < _PERIOD // 2:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) % _PERIOD


def ticks_diff(end: int, start: int) -> int:
    return (end - start + _PERIOD // 2) % _PERIOD - _PERIOD // 2


def sleep_ms(duration_ms: int) -> None:
    if not isinstance(duration_ms, int):
        raise TypeError("can't convert float to int")
    world.wait(max(0, duration_ms))


def sleep_us(duration_us: int) -> None:
    sleep_ms(duration_us // 1000)


def sleep(duration_s: float) -> None:
    sleep_ms(int(duration_s * 1000))


def time() -> int:
    return (world.now_ms + world.calendar_offset_ms) // 1000


def time_ns() -> int:
    return (_now_ms() + world.calendar_offset_ms) * 1_000_000


def gmtime(seconds: "int | None" = None) -> tuple:
    return tuple(utime.gmtime((time() if seconds is None else seconds) + _YEAR_2000_S))[:8]


localtime = gmtime


def mktime(when: tuple) -> int:
    year, month, day, hour, minute, second = when[:6]
    year, month = (year - 1, month + 9) if month < 3 else (year, month - 3)  # years start in March
    days = year * 365 + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day
    return (((days - 730_426) * 24 + hour) * 60 + minute) * 60 + second
