"""Each provider's file against its own rows, against pvlib's reader, and against the sun."""

import csv
import json
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools, irradiance, solarposition

from sunrelay import InputError
from sunrelay.weather.load import BUILT_IN, built_in_path, load_weather
from support.spellings import TABLES, sample_file, saved

DAY_S = 86400


def by_day(weather, tilt=0, azimuth=180):
    start_s = weather.start_s(weather.first_day.isoformat())
    step_s, sun = weather.panel(tilt, azimuth, start_s, start_s + weather.days * DAY_S)
    return 1000 * sun.reshape(weather.days, DAY_S // step_s)


def daily_wh(weather, *plane):
    return by_day(weather, *plane).mean(axis=1) * 24


def own_daily_wh(path, is_row, day_of, column, rows_an_hour):
    sums = defaultdict(float)
    with path.open(newline="") as file:
        for row in filter(is_row, filter(None, csv.reader(file))):
            sums[day_of(row)] += max(0, float(row[column])) / rows_an_hour
    return list(sums.values())


def starts_with_digit(row):
    return row[0][:1].isdigit() and len(row) > 2


# How to add up each file's rows, and its site. MIDC's is NREL's wind site near Boulder.
FILES = {
    "pvgis-tmy.csv": (lambda row: row[0][:8], 3, 1, (45, 8, 1)),
    "pvgis-tmy.epw": (lambda row: tuple(row[:3]), 13, 1, (45, 8, 1)),
    "nsrdb-january.csv": (lambda row: tuple(row[:3]), 18, 2, (40.53, -108.54, -7)),
    "midc-one-minute.csv": (lambda row: row[0], 2, 60, (39.91, -105.23, -7)),
}


def minutes_from_solar_noon(weather, latitude, longitude):
    """Of the midpoint between dawn and dusk, which clouds hardly move; the mean of all days."""
    days = by_day(weather)
    hours = (np.arange(days.shape[1]) + 0.5) * 24 / days.shape[1]
    midpoints = [hours[day > 1][[0, -1]].mean() if day.any() else np.nan for day in days]
    dates = pd.date_range(weather.first_day, periods=weather.days, tz="UTC")
    transit = solarposition.sun_rise_set_transit_spa(dates, latitude, longitude)["transit"]
    noon = ((transit - dates).dt.total_seconds() + weather.utc_offset_s) / 3600
    return 60 * float(np.nanmean(midpoints - noon))


@pytest.mark.parametrize("name", FILES)
def test_each_day_has_the_energy_of_its_rows_and_noon_at_noon(name):
    day_of, column, rows_an_hour, (latitude, longitude, zone) = FILES[name]
    weather = load_weather(sample_file(name))
    own = own_daily_wh(sample_file(name), starts_with_digit, day_of, column, rows_an_hour)
    assert daily_wh(weather) == pytest.approx(own, rel=1e-9)
    assert weather.utc_offset_s == zone * 3600
    assert abs(minutes_from_solar_noon(weather, latitude, longitude)) < 10
    assert weather.warnings == []


def test_the_two_pvgis_files_agree_step_by_step():
    one, other = (load_weather(sample_file(f"pvgis-tmy.{end}")) for end in ("csv", "epw"))
    assert one.typical and other.typical
    assert by_day(one, 35, 90) == pytest.approx(by_day(other, 35, 90), abs=1e-3)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_in_years_equal_pvlibs_reading(name):
    if name == "miami":
        rows, site = iotools.read_tmy2(built_in_path(name))
        ghi = rows["GHI"]
    else:
        rows, site = iotools.read_tmy3(built_in_path(name))
        ghi = rows["ghi"]
    weather = load_weather(name)
    assert by_day(weather).reshape(8760, -1).mean(axis=1) == pytest.approx(ghi.to_numpy())
    assert (weather.latitude, weather.longitude) == (site["latitude"], site["longitude"])
    assert abs(minutes_from_solar_noon(weather, site["latitude"], site["longitude"])) < 10
    assert weather.typical and weather.warnings == []


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("nsrdb-january.csv", lambda path: iotools.read_nsrdb_psm4(path)[0]["ghi"]),
        ("midc-one-minute.csv", lambda path: iotools.read_midc(path)["Global PSP [W/m^2]"]),
    ],
)
def test_measured_series_equal_pvlibs_reading_instant_by_instant(name, read):
    ghi, weather = read(sample_file(name)), load_weather(sample_file(name))
    first_s, spacing_s = ghi.index[0].timestamp(), (ghi.index[1] - ghi.index[0]).total_seconds()
    start_s = first_s - spacing_s / 2
    _, sun = weather.panel(0, 180, start_s, start_s + len(ghi) * spacing_s)
    assert 1000 * sun.reshape(len(ghi), -1).mean(axis=1) == pytest.approx(ghi.clip(0).to_numpy())


@pytest.mark.parametrize(("tilt", "azimuth"), [(35, 180), (90, 90), (60, 0)])
def test_a_tilted_panel_gets_what_pvlib_makes_of_the_files_beam(tilt, azimuth):
    rows, site = iotools.read_tmy3(built_in_path("greensboro"))
    middles = rows.index - pd.Timedelta(minutes=30)
    sun = solarposition.get_solarposition(middles, site["latitude"], site["longitude"])
    expected = irradiance.get_total_irradiance(
        tilt,
        azimuth,
        *(sun[name].to_numpy() for name in ("apparent_zenith", "azimuth")),
        *(rows[name].to_numpy() for name in ("dni", "ghi", "dhi")),
        dni_extra=irradiance.get_extra_radiation(middles).to_numpy(),
        albedo=0.2,
        model="haydavies",
    )["poa_global"]
    ours_wh = daily_wh(load_weather("greensboro"), tilt, azimuth).sum()
    assert ours_wh == pytest.approx(expected.sum(), rel=0.03)


@pytest.mark.parametrize("spelling", ["german excel", "utf-16", "title", "blank lines", "tabs"])
def test_tmy3_that_went_through_a_spreadsheet(tmp_path, spelling):
    text = "".join(built_in_path("greensboro").read_text().splitlines(True)[: 2 + 24 * 33])
    weather = load_weather(saved(tmp_path, TABLES[spelling](text)))
    assert by_day(weather) == pytest.approx(by_day(load_weather("greensboro"))[:33])
    assert (weather.utc_offset_s, weather.latitude, weather.typical) == (-5 * 3600, 36.1, False)


def epw(ghi_at_13):
    head = ["LOCATION,Town,-,-,-,0,45.0,15.0,1.0,100", "DESIGN CONDITIONS,0", *["COMMENTS 1,"] * 6]
    rows = [
        [2019, 6, 1, hour, 60, "?", *[0] * 7, {12: 800, 13: ghi_at_13, 14: 600}.get(hour, 0)]
        for hour in range(1, 25)
    ]
    return "\n".join(head + [",".join(map(str, row + [0] * 21)) for row in rows])


@pytest.mark.parametrize("spelling", ["plain", "german excel", "title"])
def test_an_epw_hour_ends_at_its_time_and_9999_is_missing(tmp_path, spelling):
    weather = load_weather(saved(tmp_path, TABLES[spelling](epw(9999))))
    assert by_day(weather).reshape(24, -1).mean(axis=1)[10:15] == pytest.approx(
        [0, 800, 700, 600, 0]
    )
    assert "1 gap of 1.0 hours" in weather.warnings[0]


def test_tmy2_with_a_city_of_two_words(tmp_path):
    lines = built_in_path("miami").read_text().splitlines(True)[:49]
    weather = load_weather(saved(tmp_path, "".join(lines).replace("MIAMI   ", "KEY WEST")))
    assert (weather.days, weather.latitude) == (2, 25.8)


def test_pvgis_json(tmp_path):
    rows = [
        {"time(UTC)": f"20180101:{hour:02}00", "G(h)": 300.0 * (hour == 11), "Gd(h)": 0.0}
        for hour in range(24)
    ]
    document = {
        "inputs": {"location": {"latitude": 45.0, "longitude": 8.0}},
        "outputs": {"months_selected": [], "tmy_hourly": rows},
        "meta": {"inputs": {}, "outputs": {}},
    }
    weather = load_weather(saved(tmp_path, json.dumps(document)))
    assert daily_wh(weather) == pytest.approx([300])
    assert by_day(weather).argmax() // 4 in (11, 12)


def test_midc_raw_data(tmp_path):
    rows = "".join(f"0,2018,291,{hour * 100},{500 * (hour == 12)},-7999\n" for hour in range(24))
    head = "Unnamed,Year,DOY,MST,Global Horiz (tracker) [W/m^2],Temp\n"
    weather = load_weather(saved(tmp_path, head + rows))
    assert (str(weather.first_day), weather.utc_offset_s) == ("2018-10-18", -7 * 3600)
    assert daily_wh(weather) == pytest.approx([500])


@pytest.mark.parametrize(
    "text",
    [
        '{"outputs": 1}',
        "{" + '"a":[' * 5000,
        epw("x"),
        epw(0)[:120],
        "12839 MIAMI FL -5 N 25 48 W 80 16 2\nrubbish\n",
    ],
    ids=range(5),
)
def test_a_damaged_file_names_its_format(tmp_path, text):
    with pytest.raises(InputError, match=r"looks like|fewer than two"):
        load_weather(saved(tmp_path, text))
