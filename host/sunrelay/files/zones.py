"""Time zones as users name them: Europe/Rome, or a fixed offset such as UTC-7."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from sunrelay.errors import InputError
from sunrelay.files.words import shown

_OFFSET = re.compile(r"(?:utc|gmt)?\s*([-+])\s*(0?\d|1[0-4])(?::?([0-5]\d))?")


def zone_name(written: str) -> str:
    """In the one spelling that browsers and pandas know too: Europe/Rome, UTC or -07:00."""
    wanted = written.strip().lower().replace("\N{MINUS SIGN}", "-")
    if wanted in ("utc", "gmt", "z"):
        return "UTC"
    if offset := _OFFSET.fullmatch(wanted):
        return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    # "localtime" is the machine's own zone, which would change as the file is copied.
    names = {name.lower(): name for name in sorted(available_timezones() - {"localtime"})}
    wanted = wanted.replace(" ", "_")
    if wanted in names:
        return names[wanted]
    by_city = {key.rpartition("/")[2]: name for key, name in names.items() if "/" in key}
    near = get_close_matches(wanted.rpartition("/")[2], by_city, n=1, cutoff=0.75)
    cure = f"Did you mean {by_city[near[0]]}?" if near else "Write it as Europe/Rome, UTC or UTC-7."
    raise InputError(f"{shown(written)} is not a known time zone. {cure}")


def zone_named(written: str) -> tzinfo:
    name = zone_name(written)
    if name == "UTC":
        return UTC
    if name[0] in "+-":
        return timezone(int(name[0] + "1") * timedelta(hours=int(name[1:3]), minutes=int(name[4:])))
    return ZoneInfo(name)
