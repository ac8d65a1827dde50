import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sunrelay import InputError
from sunrelay.weather.load import load_weather
from support.site import sunrelay
from support.spellings import TABLES, saved

DAY_S = 86400
FIRST = datetime(2024, 3, 12)


def light(moment):
    return round(max(0, 900.5 * math.sin((moment.hour + moment.minute / 60 - 6) * math.pi / 12)), 1)


DAY_WH = sum(light(FIRST + timedelta(hours=hour)) for hour in range(24))


def rows(days=3, minutes=60, stamp="%Y-%m-%d %H:%M", value=light, first=FIRST):
    moments = [first + timedelta(minutes=m) for m in range(0, days * 1440, minutes)]
    return [f"{moment:{stamp}},{value(moment)}\n" for moment in moments]


@pytest.fixture
def load(tmp_path):
    def load(lines, head="time,ghi\n", **options):
        return load_weather(saved(tmp_path, head + "".join(lines)), **options)

    return load


def daily_wh(weather, first_day=0, days=None):
    days, start_s = days or weather.days, weather.default_start_s + first_day * DAY_S
    _, sun = weather.panel(0, 180, start_s, start_s + days * DAY_S)
    return (sun.reshape(days, -1).mean(axis=1) * 24_000).tolist()


def noon_utc(weather, first_day=0):
    start_s = weather.default_start_s + first_day * DAY_S
    step_s, sun = weather.panel(0, 180, start_s, start_s + DAY_S)
    middle_s = np.average(start_s + step_s * (np.arange(len(sun)) + 0.5), weights=sun)
    return round(middle_s % DAY_S / 3600, 2)


@pytest.mark.parametrize("spelling", TABLES)
def test_every_spelling_gives_the_same_weather(tmp_path, load, spelling):
    text = "Local_time,GHI (W/m²)\n" + "".join(rows())
    weather = load_weather(saved(tmp_path, TABLES[spelling](text), "other.csv"))
    assert weather.digest() == load(rows()).digest()
    assert daily_wh(weather) == pytest.approx([DAY_WH] * 3)
    assert (noon_utc(weather), str(weather.first_day), weather.warnings) == (12, "2024-03-12", [])


@pytest.mark.parametrize(
    ("head", "stamp"),
    [
        ("Timestamp,Irradiance\n", "%d/%m/%Y %H:%M"),
        ("date,time,solar radiation\n", "%m/%d/%y,%I:%M %p"),
        ("Date,Hour,GHI\n", "%d %b %Y,%H"),
        ("YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n", "%Y,%m,%d,%H"),
        (",ghi\n", "%Y-%m-%dT%H:%M:%S"),
        ("", "%Y-%m-%d %H:%M"),
    ],
)
def test_other_headings_and_dates(load, head, stamp):
    assert load(rows(stamp=stamp), head).digest() == load(rows()).digest()


def test_order_and_repeats_do_not_matter(load):
    assert load(rows()[::-1] + rows()[:30]).digest() == load(rows()).digest()


def test_day_against_month_is_asked_and_the_option_settles_it(tmp_path, capsys):
    lines = rows(stamp="%d/%m/%Y %H:%M", first=datetime(2024, 3, 1))
    words = ("check", "figure1", "--weather", saved(tmp_path, "time,ghi\n" + "".join(lines)))
    code, said = sunrelay(capsys, *words)
    assert code == 2 and "line 2" in said and "--date-order dmy" in said
    assert sunrelay(capsys, *words, "--date-order", "dmy")[0] == 0


@pytest.mark.parametrize(
    ("stamp", "options", "noon", "offset_h"),
    [
        ("%Y-%m-%dT%H:%M+05:30", {}, 6.5, 5.5),
        ("%Y-%m-%d %H:%M", {"timezone": "UTC-7"}, 19, -7),
        ("%Y-%m-%d %H:%M", {"timezone": "America/New_York"}, 16, -5),  # summer time by then
        ("%Y-%m-%d %H:%M", {"longitude": 135}, 3, 9),
        ("%Y-%m-%d %H:%M", {"stamps": "end"}, 11.5, 0),
        ("%Y-%m-%d %H:%M", {"stamps": "start"}, 12.5, 0),
    ],
)
def test_clocks(load, stamp, options, noon, offset_h):
    weather = load(rows(stamp=stamp), **options)
    assert (noon_utc(weather), weather.utc_offset_s) == (noon, offset_h * 3600)


@pytest.mark.parametrize(
    ("head", "stamp", "noons"),
    [
        ('"Date Time, GMT-06:00"', "%m/%d/%y %I:%M:%S %p", (18, 18)),
        ('Date,"Time, GMT + 05:30"', "%Y-%m-%d,%H:%M", (6.5, 6.5)),
        ("Time in UTC\u22123", "%Y-%m-%d %H:%M", (15, 15)),
        ("timestamp +0100", "%Y-%m-%d %H:%M", (11, 11)),
        ("UTC+2", "%Y-%m-%d %H:%M", (10, 10)),
        ("Date-Time (CDT)", "%Y-%m-%d %H:%M", (17, 17)),
        ("Time (UTC/GMT)", "%Y-%m-%d %H:%M", (12, 12)),
        ("Date-Time (CET/CEST)", "%Y-%m-%d %H:%M", (11, 10)),
        ("time Europe/Lisbon", "%Y-%m-%d %H:%M", (12, 11)),
    ],
)
def test_a_heading_that_holds_the_zone(load, head, stamp, noons):
    weather = load(rows(stamp=stamp, first=datetime(2024, 3, 30)), f"{head},ghi\n")
    assert (noon_utc(weather), noon_utc(weather, 2)) == noons


def test_a_mistyped_zone_in_a_heading_is_not_taken_for_utc(load):
    with pytest.raises(InputError, match=r"heading of its times.*Did you mean Europe/Lisbon"):
        load(rows(), "time (Europe/Lisbn),ghi\n")


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ('"Intensity, Lux (LGR S/N: 77, SEN S/N: 77)"', 126.7),
        ('"Intensity, lum/ft² (LGR S/N: 77)"', 126.7 * 0.3048**2),
        ("Intensity [W/m²]", 1),
        ("intensity_kJ_m2", 3.6),
    ],
)
def test_a_column_that_only_its_unit_marks_as_light(load, heading, factor):
    lines = rows(value=lambda moment: f"21.5,-40,{light(moment) * factor}")
    head = f"time,Temp (°C),Net radiation (W/m2),{heading}\n"
    guessed, chosen = load(lines, head), load(lines, head, column="Intensity")
    assert daily_wh(guessed) == daily_wh(chosen) == pytest.approx([DAY_WH] * 3)
    assert ["because of its unit" in str(one.warnings) for one in (guessed, chosen)] == [
        True,
        False,
    ]


def test_a_heading_of_light_wins_over_a_unit_and_two_units_are_rivals(load):
    lines = rows(value=lambda moment: f"{light(moment) / 2},{light(moment)}")
    assert daily_wh(load(lines, "time,Ch 1 (W/m2),ghi\n")) == pytest.approx([DAY_WH] * 3)
    assert "one of 2 columns" in load(lines, "time,Ch 1 (W/m2),Ch 2 (W/m2)\n").warnings[0]
    assert load(rows(), "time,Tilted cell (W/m2)\n").on_panel


def test_a_change_to_summer_time_keeps_each_days_energy(load):
    weather = load(rows(first=datetime(2024, 3, 30)), timezone="Europe/Rome")
    assert daily_wh(weather) == pytest.approx([DAY_WH] * 3)
    assert (noon_utc(weather), noon_utc(weather, 2)) == (11, 10)


def test_a_far_site_in_utc_starts_at_its_own_midnight(load):
    far = rows(stamp="%Y-%m-%dT%H:%MZ", value=lambda moment: light(moment - timedelta(hours=8)))
    assert load(far).utc_offset_s == -8 * 3600
    unsaid = [line.replace("Z", "") for line in far]
    assert "peaks 8.0 hours after noon" in load(unsaid).warnings[0]


@pytest.mark.parametrize("code", ["", "NaN", "-9999", "-99", "9999", "#N/A", "unavailable"])
def test_a_missing_day_is_reported_and_taken_from_the_days_around(load, code):
    weather = load(rows(value=lambda m: code if m.day == 13 else light(m) * (m.day - 11) / 3))
    assert daily_wh(weather) == pytest.approx([DAY_WH / 3, DAY_WH * 2 / 3, DAY_WH])
    assert "1 gap of 24.0 hours" in weather.warnings[0]


def test_negative_night_readings_are_darkness_and_no_gap(load):
    weather = load(rows(value=lambda moment: light(moment) or -7.5))
    assert (daily_wh(weather), weather.warnings) == (pytest.approx([DAY_WH] * 3), [])


def test_a_logger_that_sleeps_at_night(load):
    weather = load([line for line in rows() if not line.endswith(",0\n")])
    assert daily_wh(weather) == pytest.approx([DAY_WH] * 3)


def test_a_closing_midnight_adds_no_day(load):
    weather = load(rows(4)[: 3 * 24 + 1])
    assert (weather.days, weather.warnings) == (3, [])


@pytest.mark.parametrize("minutes", [1, 7, 10, 20, 45, 180])
def test_any_spacing_gives_the_days_energy(load, minutes):
    assert daily_wh(load(rows(minutes=minutes)), days=3) == pytest.approx([6880] * 3, rel=0.06)


@pytest.mark.parametrize(
    ("heading", "factor", "options"),
    [
        ("ghi (kW/m2)", 1e-3, {}),
        ("GHI [Wh/m^2]", 0.25, {}),
        ("power_w", 2e-3, {"rated_w": 2}),
        ("Power (mW)", 2, {"rated_w": 2}),
        ("Sensor 7", 1, {"column": "sensor 7"}),
    ],
)
def test_units_and_a_chosen_column(load, heading, factor, options):
    lines = rows(minutes=15, value=lambda moment: light(moment) * factor)
    weather = load(lines, f"time,{heading}\n", **options)
    assert daily_wh(weather) == pytest.approx(daily_wh(load(rows(minutes=15))))


def test_power_without_a_rating_takes_its_peak_for_full_sun_and_says_so(load):
    weather = load(rows(), "time,power\n")
    assert daily_wh(weather) == pytest.approx([DAY_WH / 0.9005] * 3)
    assert "--rated-w" in weather.warnings[0]


def test_a_tilted_panel_needs_the_site(load):
    with pytest.raises(InputError, match="--latitude and --longitude"):
        load(rows()).panel(30, 180, 0, DAY_S)
    weather = load(rows(), latitude=40, longitude=0)
    start_s = weather.default_start_s
    east, west = (weather.panel(60, way, start_s, start_s + DAY_S)[1] for way in (90, 270))
    assert east.argmax() < 44 and west.argmax() > 52


def test_weather_repeats_before_and_after(load):
    weather = load(rows(value=lambda moment: light(moment) * (moment.day - 11) / 3))
    assert daily_wh(weather, -3, 9) == pytest.approx(daily_wh(weather) * 3)


def test_a_typical_year_follows_the_calendar_through_leap_years():
    weather = load_weather("greensboro")

    def sun(day):
        start_s = weather.start_s(day)
        return weather.panel(0, 180, start_s, start_s + DAY_S)[1].tolist()

    assert sun("06-21") == sun("2044-06-21") == sun("1999-06-21") != sun("06-22")
    assert sun("2028-02-29") == sun("02-28")
    assert weather.start_s("2025-06-21") == datetime(2025, 6, 21, 5, tzinfo=UTC).timestamp()


def test_months_from_different_years_make_one_typical_year(load):
    lines = rows(365, 180, first=datetime(2023, 1, 1))
    weather = load([f"{2000 + int(line[5:7]) * 5 % 13}{line[4:]}" for line in lines])
    assert (weather.typical, weather.days, weather.warnings) == (True, 365, [])


@pytest.mark.parametrize(
    ("start", "message"),
    [("2024-03-15", "covers 2024-03-12 to 2024-03-14"), ("13/3", "YYYY-MM-DD")],
)
def test_a_start_that_the_file_lacks(load, start, message):
    weather = load(rows())
    assert weather.start_s("03-13") == weather.default_start_s + DAY_S
    with pytest.raises(InputError, match=message):
        weather.start_s(start)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (rows()[:1], {}, "fewer than two times"),
        (rows(5, 1440), {}, "24 hours apart"),
        ([*rows(), "1904-03-12 00:00,0\n"], {}, "mistyped date"),
        ([*rows(), "2024-03-15 00:00,bright\n"], {}, "line 74: ghi is 'bright'"),
        (rows(), {"column": "lux"}, "the column 'lux'"),
        (rows(), {"timezone": "Mars/Olympus"}, "--timezone"),
        (rows(), {"latitude": 91}, "--latitude"),
        (rows(), {"stamps": "ned"}, "Did you mean 'end'"),
    ],
    ids=range(8),
)
def test_what_cannot_be_used_says_why(load, lines, options, message):
    with pytest.raises(InputError, match=message):
        load(lines, **options)


@pytest.mark.parametrize(
    "heading", ["temperature", "Load (W)", "DNI (W/m2)", "UV-A (W/m2)", "LW_in W/m2", "Soil [W/m2]"]
)
def test_a_column_of_something_else_is_not_taken_for_light(load, heading):
    with pytest.raises(InputError, match="--column"):
        load(rows(), f"time,{heading}\n")


def test_an_unknown_site_suggests_one():
    with pytest.raises(InputError, match="Did you mean 'greensboro'"):
        load_weather("greenboro")
