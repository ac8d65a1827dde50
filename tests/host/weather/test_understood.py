"""Nothing about a weather file is decided in silence."""

import json
from dataclasses import fields
from datetime import datetime, timedelta

import pytest

from sunrelay import InputError
from sunrelay.cli import main
from sunrelay.weather.load import load_weather
from sunrelay.weather.samples import Options
from support import sky
from support.spellings import saved

SITE = {"latitude": sky.LATITUDE, "longitude": sky.LONGITUDE}


def plain(heading="ghi", value=lambda light: light, above="", foot=""):
    return sky.lines(f"{above}time,{heading}\n", lambda t, w: f"{t},{value(w)}", foot=foot)


@pytest.fixture
def load(tmp_path):
    return lambda text, **options: load_weather(saved(tmp_path, text), **options)


@pytest.mark.parametrize(
    "words",
    [
        ("check", "figure1"),
        ("plan", "figure1", "--quick"),
        ("emulate", "figure1", "--epochs=1", "--detail=epochs", "--no-report", "--out=run"),
        ("sweep", "figure1", "--epochs=1", "--detail=epochs", "--jobs=1", "--out=runs"),
    ],
    ids=lambda words: words[0],
)
def test_a_command_says_what_it_understood(tmp_path, monkeypatch, capsys, words):
    monkeypatch.chdir(tmp_path)
    assert main([*words, "--json", "--weather", str(saved(tmp_path, sky.nasa_csv()))]) == 0
    out, err = capsys.readouterr()
    assert err.splitlines()[0] == (
        "weather: file.csv: NASA POWER CSV, column 'ALLSKY_SFC_SW_DWN' in Wh/m^2, times in UTC-6 "
        "at the start of each 60 min, site 41.5 N 93.6 W in UTC-6, "
        f"{sky.KWH_M2 / sky.DAYS:.2f} kWh/m2 a day over 3 days"
    )
    read = json.loads(out)["weather_read"]
    (read,) = read if words[0] == "sweep" else [read]
    assert read["kwh_m2_per_day"] == pytest.approx(sky.KWH_M2 / sky.DAYS, rel=1e-3)


def test_what_nobody_said_is_marked_as_assumed(load):
    line = load(plain().replace("+00:00", "")).understood.line()
    assert "W/m2 (assumed)" in line and "UTC (assumed)" in line and "site unknown" in line


OPTIONS = {
    "timezone": "Asia/Tokyo",
    "date_order": "dmy",
    "decimal": "comma",
    "column": "temp_air",
    "series": "roof",
    "unit": "0.1 W/m2",
    "stamps": "middle",
    "latitude": 5,
    "longitude": 5,
    "rated_w": 5,
}


@pytest.mark.parametrize("text", [plain(), sky.surfrad(), sky.nasa_json()], ids=range(3))
@pytest.mark.parametrize("key", [field.name for field in fields(Options)])
def test_an_option_takes_effect_or_is_answered(load, text, key):
    value = "start" if (key, text) == ("stamps", plain()) else OPTIONS[key]
    try:
        weather = load(text, **{key: value})
    except InputError as error:
        assert key in ("column", "decimal"), error
        return
    answered = f"--{key.replace('_', '-')} has no effect" in " ".join(weather.warnings)
    assert answered != (weather.digest() != load(text).digest())


def test_a_rating_makes_an_unknown_column_a_panels_output(load):
    weather = load(plain("Sensor 7", lambda light: light / 500), column="sensor 7", rated_w=2)
    sky.assert_is_the_sky(weather)
    assert "in W (assumed), of a 2 W panel" in weather.understood.line()


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("ghi_kj_m2", 3.6),
        ("GHIkWm2", 1e-3),
        ("Global radiation in J/cm2", 0.36),
        ("Global (hourly sum in MJ/M2)", 0.0036),
        ("Global 2 m W/m2", 1),
        ("GHI (roof)", 1),
        ("GHI (kJ/mÂ²)", 3.6),
        ("radiation_lux", 126.7),
        ("Illuminance", 126.7),
    ],
)
def test_headings_that_need_no_option(load, heading, factor):
    sky.assert_is_the_sky(load(plain(heading, lambda light: light * factor)))


def test_each_column_has_its_own_unit(load):
    weather = load(plain("ghi (kW/m2),dhi (J/cm2)", lambda w: f"{w / 1000},{w * 0.18}"))
    assert weather.dhi == pytest.approx(weather.ghi / 2)


def test_a_unit_in_a_title_or_in_every_row(load):
    sky.assert_is_the_sky(load(plain("ghi", lambda w: w * 0.36, "Sunshine in J/cm2\n")))
    sky.assert_is_the_sky(load(plain("ghi,unit", lambda w: f"{w * 0.36},J/cm2")))
    sky.assert_is_the_sky(load(plain(above="GHI export (NL)\n")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (plain("ghi", lambda light: light * 126.7), "passes 2000 W/m2.*--unit"),
        (plain("ghi (kJ)"), "'kJ' has no area"),
        (plain("ghi (W/m2 x10)"), "'W/m2 x10'.* not known"),
        (plain(above="Light in lux, or else in W/m2\n"), "units lux and W/m2.*--unit"),
    ],
    ids=range(4),
)
def test_a_doubtful_unit_is_refused_until_the_option_settles_it(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
    assert load(text, unit="lux").understood.unit == "lux"


def test_a_code_for_missing_is_not_scaled_into_darkness(load):
    weather = load(plain("ghi (J/m2)", lambda light: -999 if light > 640 else light * 3600))
    assert "3 gaps" in weather.warnings[0]


@pytest.mark.parametrize(
    "foot",
    [
        "Total,13000\n",
        "\nMean,180\nMax,650\n72 rows,\n",
        "Generated 2025-03-12 09:00,by the logger\n",
        "(c) Some Institute, 2001-2025, all rights reserved, see the terms\n",
    ],
)
def test_a_footer_is_skipped(load, foot):
    assert load(plain(foot=foot)).digest() == load(plain()).digest()


@pytest.mark.parametrize("foot", ["2025-13-45 00:00,5\n", "2025-03-11 07:30,1,5\n"])
def test_a_damaged_last_row_is_no_footer(load, foot):
    with pytest.raises(InputError, match="line 74"):
        load(plain(foot=foot))


def year(peak):
    hours = (datetime(2025, 1, 1) + timedelta(hours=3 * step) for step in range(8 * 365))
    return "time,ghi\n" + "".join(f"{t},{peak * (9 <= t.hour <= 15)}\n" for t in hours)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (
            plain(value=lambda light: 2 * light),
            SITE,
            "more than a clear sky gives at latitude 41.5",
        ),
        (plain(), SITE | {"latitude": 75}, "more than a clear sky gives at latitude 75"),
        (plain(value=lambda light: 2.9 * light), {}, "more than a clear sky gives anywhere"),
        (plain(value=lambda light: light / 30), SITE, "implausibly little"),
        (year(200), {}, "implausibly little anywhere"),
        (plain(value=lambda light: light / 1000), {}, "never passes"),
        (plain(value=lambda light: 12 + light / 90), {}, "never dark"),
        (plain(), SITE | {"longitude": 93.6}, "hours before noon. Check the zone"),
        (plain("ghi (lux)", lambda light: light * 126.7), SITE, "only roughly"),
        (sky.solaranywhere().replace(",-6,", ",(6),"), {}, "lacks a number for the zone"),
        (plain("ghi (kW/m2)"), {"unit": "W/m2"}, "it says kW/m2, and --unit W/m2 overrules"),
        (plain("ghi,irradiance", lambda light: f"{light},0"), {}, "'irradiance', with --column"),
        (sky.lines("time,ghi\n", lambda t, w: f"{t},{w}\n{t},0"), {}, "several values"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_doubtful_gets_one_warning(load, text, options, warning):
    (said,) = load(text, **options).warnings
    assert warning in said
