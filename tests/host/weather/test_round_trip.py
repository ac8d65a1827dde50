"""One sky, written in every unit, zone, stamp and step, comes back or is refused by name."""

import random
import re
from datetime import UTC, timedelta, timezone
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sunrelay import InputError
from sunrelay.weather.load import load_weather
from support import sky
from support.spellings import saved

RATED_W = 5
# What 1 W/m2 is in each, and for the energies, what it adds up to in an hour.
RATES = {
    "W/m2": 1,
    "W m⁻²": 1,
    "watts per square metre": 1,
    "kW/m²": 1e-3,
    "mW/cm2": 0.1,
    "W/ft2": 0.0929,
    "Btu/h/ft2": 0.317,
    "MJ/m2/h": 0.0036,
    "kWh/m2/day": 0.024,
    "cal/cm2/min": 0.001434,
    "lux": 126.7,
    "klx": 0.1267,
    "fc": 11.77,
    "W": RATED_W / 1000,
    "mW": RATED_W,
    "kW": RATED_W / 1e6,
}
ENERGIES = {
    "Wh/m^2": 1,
    "kWh/m2": 1e-3,
    "Wh/cm2": 1e-4,
    "J/m2": 3600,
    "kJ/m2": 3.6,
    "MJ m-2": 0.0036,
    "0.01 MJ/m2": 0.36,
    "J/cm2": 0.36,
    "kJ/cm2": 0.00036,
    "langleys": 0.08604,
    "Btu/ft2": 0.317,
    "Wh": RATED_W / 1000,
    "kWh": RATED_W / 1e6,
    "J": RATED_W * 3.6,
}
OUTPUTS = ("W", "mW", "kW", "Wh", "kWh", "J")
CHICAGO = ZoneInfo("America/Chicago")
# The clock, the time's heading and form, and the option that it needs.
ZONES = {
    "Z": (UTC, "time", "%FT%TZ", None),
    "offsets": (CHICAGO, "time", "%FT%T%z", None),
    "Nepal": (timezone(timedelta(hours=5.75)), "time", "%F %T%z", None),
    "Unix": (UTC, "time", None, None),
    "heading": (sky.LOCAL, "time (UTC-6)", "%F %T", None),
    "fixed option": (timezone(timedelta(hours=-9.5)), "time", "%d %b %Y %T", "UTC-9:30"),
    "summer time": (CHICAGO, "time", "%F %T", "America/Chicago"),
}
STAMPS = ("start", "middle", "end")
STEPS_MIN = (1, 5, 7, 10, 15, 30, 50, 60, 120, 180)
PLACES = ("heading", "bare heading", "row of units", "preamble", "option")


def write_and_read(folder, unit, zone, stamp, minutes, place):
    clock, time_heading, form, zone_option = ZONES[zone]
    factor = RATES.get(unit) or ENERGIES[unit] * minutes / 60
    name = "output" if unit in OUTPUTS else "light"
    head = {
        "heading": f"{time_heading},{name} ({unit})\n",
        "bare heading": f"{time_heading},{name} {unit}\n",
        "row of units": f"{time_heading},{name}\n,[{unit}]\n",
        "preamble": f"# Unit: {unit}\n{time_heading},{name}\n",
        "option": f"{time_heading},{name}\n",
    }[place]

    def row(moment, light):
        return f"{moment.strftime(form) if form else int(moment.timestamp())},{light * factor:.5g}"

    return load_weather(
        saved(folder, sky.lines(head, row, minutes, stamp, clock)),
        column=f"{name} {unit}" if place == "bare heading" else name,
        unit=unit if place == "option" else None,
        rated_w=RATED_W if unit in OUTPUTS else None,
        timezone=zone_option,
        stamps=stamp,
    )


@pytest.mark.parametrize("unit", RATES | ENERGIES)
def test_every_unit_in_every_place(tmp_path, unit):
    pick = random.Random(unit).choice
    for place in PLACES:
        way = (pick(list(ZONES)), pick(STAMPS), pick(STEPS_MIN[1:]), place)
        print(way)
        sky.assert_is_the_sky(write_and_read(tmp_path, unit, *way))


@pytest.mark.parametrize("minutes", STEPS_MIN)
def test_every_step_with_every_zone_and_stamp(tmp_path, minutes):
    pick = random.Random(minutes).choice
    for zone, stamp in product(ZONES, STAMPS):
        way = (pick(list(RATES | ENERGIES)), zone, stamp, minutes, pick(PLACES))
        print(way)
        sky.assert_is_the_sky(write_and_read(tmp_path, *way))


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("unit", ["umol/m2/s", "mV", "%", "W/m2/nm", "counts"])
def test_an_unknown_unit_is_refused_by_name(tmp_path, monkeypatch, unit, place):
    monkeypatch.setitem(RATES, unit, 1)
    with pytest.raises(InputError, match=f"'{re.escape(unit)}'.* not known"):
        write_and_read(tmp_path, unit, "Z", "middle", 60, place)


@pytest.mark.parametrize("minutes", [240, 1440])
def test_a_step_too_long_for_a_days_course_is_refused(tmp_path, minutes):
    with pytest.raises(InputError, match=f"{minutes // 60} hours apart"):
        write_and_read(tmp_path, "MJ m-2", "Z", "end", minutes, "heading")


def test_energy_from_a_logger_whose_step_was_changed(tmp_path):
    edges_s = sky.FIRST_S + np.append(np.arange(0, 86400, 600), np.arange(24, 73) * 3600)
    text = "period_end,ghi (kJ/m2)\n" + "".join(
        f"{moment},{light * span_s / 1000}\n"
        for (moment, light), span_s in zip(
            sky.between(edges_s, "end"), np.diff(edges_s), strict=True
        )
    )
    weather = load_weather(saved(tmp_path, text))
    sky.assert_is_the_sky(weather)
    assert "step varies from 10 to 60 minutes" in weather.warnings[0]
