"""Each provider's way of writing one sky gives that sky back."""

import json
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from pvlib import iotools

from sunrelay import InputError
from sunrelay.weather.load import load_weather
from support import sky
from support.spellings import TABLES, saved

CHICAGO = ZoneInfo("America/Chicago")
TMY3_HEADER = "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)"
SUN_TIME = timezone(timedelta(minutes=-93.6 * 4 - 11.3))  # the sun is 11 minutes slow that week

SITED = {
    "Open-Meteo CSV": sky.open_meteo_csv,
    "Open-Meteo CSV, instants": lambda: sky.open_meteo_csv("shortwave_radiation_instant", "middle"),
    "Open-Meteo JSON": lambda: json.dumps(sky.open_meteo_place()),
    "Open-Meteo JSON, Unix time": lambda: json.dumps(sky.open_meteo_place(unix=True)),
    "NASA POWER CSV": sky.nasa_csv,
    "NASA POWER CSV, for farms": lambda: sky.nasa_csv("UTC", "MJ/hr", 0.0036),
    "NASA POWER JSON": sky.nasa_json,
    "PVGIS CSV": sky.pvgis_csv,
    "PVGIS CSV, components": lambda: sky.pvgis_csv(30, parts=True),
    "PVGIS JSON": sky.pvgis_json,
    "PVGIS JSON, components": lambda: sky.pvgis_json(30, parts=True),
    "PVWatts": sky.pvwatts,
    "PVWatts, signed": lambda: sky.pvwatts('"Latitude (DD)","41.5"\n"Longitude (DD)","-93.6"\n'),
    "SolarAnywhere": sky.solaranywhere,
    "SolarAnywhere, as TMY3": lambda: sky.solaranywhere(TMY3_HEADER, ","),
    "KNMI": sky.knmi,
    "CAMS": sky.cams,
    "CAMS, solar time": lambda: sky.cams("True solar time (TST)", SUN_TIME),
    "SURFRAD": sky.surfrad,
    "SOLRAD": sky.solrad,
    "USCRN": sky.uscrn,
    "BSRN": sky.bsrn,
}
UNSITED = {
    "DWD": sky.dwd_hourly,
    "DWD, ten minutes": sky.dwd_ten_minutes,
    "DWD, before 2000": lambda: sky.dwd_ten_minutes(1999, timezone(timedelta(hours=1))),
    "Ecowitt": lambda: sky.ecowitt(CHICAGO, unix=True),
    "Home Assistant history": sky.home_assistant,
    "SRML": sky.srml,
}
FILES = SITED | UNSITED


@pytest.fixture
def load(tmp_path):
    return lambda text, **options: load_weather(saved(tmp_path, text), **options)


@pytest.mark.parametrize("name", FILES)
def test_a_providers_file_needs_no_option(load, name):
    weather = load(FILES[name]())
    sky.assert_is_the_sky(weather, minutes=2)
    assert weather.understood.format == name.partition(",")[0]
    if name in SITED:
        assert (weather.latitude, weather.longitude) == (sky.LATITUDE, sky.LONGITUDE)
        assert weather.warnings == []


@pytest.mark.parametrize("name", FILES)
def test_the_sites_zone_does_not_move_a_providers_clock(load, name):
    weather = load(FILES[name](), timezone="America/Chicago")
    sky.assert_is_the_sky(weather, minutes=2)
    assert (weather.utc_offset_s, weather.warnings) == (-6 * 3600, [])


@pytest.mark.parametrize("spelling", ["german excel", "utf-16", "title", "blank lines", "tabs"])
@pytest.mark.parametrize(
    "name", ["Open-Meteo CSV", "NASA POWER CSV", "PVGIS CSV", "PVWatts", "SolarAnywhere", "KNMI"]
)
def test_a_providers_table_that_went_through_a_spreadsheet(load, name, spelling):
    text = FILES[name]()
    assert load(TABLES[spelling](text)).digest() == load(text).digest()


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_is_read_or_refused_but_never_a_crash(load, name):
    text = FILES[name]()
    for length in (60, 150, 270, 420, len(text) // 2):
        try:
            assert sky.measure(load(text[:length]))[0] < sky.KWH_M2
        except InputError as error:
            assert "file.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "read", "columns", "to_start_s"),
    [
        (sky.pvgis_csv(30, True), iotools.read_pvgis_hourly, "poa_", 1800),
        (sky.solaranywhere(), iotools.read_solaranywhere, "ghi", 1800),
    ],
    ids=["PVGIS", "SolarAnywhere"],
)
def test_tables_equal_pvlibs_reading_row_by_row(tmp_path, text, read, columns, to_start_s):
    path = saved(tmp_path, text)
    light, weather = read(path)[0].filter(like=columns).sum(axis=1), load_weather(path)
    assert weather.first_s == light.index[0].timestamp() - to_start_s
    assert weather.ghi.reshape(len(light), -1).mean(axis=1) == pytest.approx(light.to_numpy())


@pytest.mark.parametrize(
    ("text", "tilted_again"),
    [
        (sky.pvgis_csv(30), False),
        (sky.pvgis_json(30), False),
        (sky.pvwatts(), False),
        (sky.open_meteo_csv("global_tilted_irradiance"), False),
        (sky.pvgis_csv(0, parts=True), True),
        (sky.pvgis_json(0), True),
        (sky.pvwatts().replace("(deg):,20", "(deg):,0"), True),
    ],
    ids=range(7),
)
def test_only_level_light_is_turned_onto_a_panel(load, text, tilted_again):
    weather = load(text)
    level, steep = (
        weather.panel(tilt, 180, sky.FIRST_S, sky.FIRST_S + sky.DAY_S)[1].sum() for tilt in (0, 45)
    )
    assert steep > 1.1 * level if tilted_again else steep == level
    assert ("not tilted again" in weather.understood.line()) != tilted_again


def test_a_whole_year_of_pvwatts_is_typical(load):
    days = [sky.datetime(2025, 1, 1) + timedelta(days=day) for day in range(365)]
    text = "Month,Day,Hour,Plane of Array Irradiance (W/m2)\n" + "".join(
        f"{day.month},{day.day},{hour},{500 * (9 <= hour < 15)}\n"
        for day in days
        for hour in range(0, 24, 3)
    )
    assert load(text).typical


def test_a_console_on_local_time_asks_for_its_zone(load):
    assert "--timezone" in load(sky.ecowitt(CHICAGO)).warnings[0]
    sky.assert_is_the_sky(load(sky.ecowitt(CHICAGO), timezone="America/Chicago"), minutes=1)


def without_header(text, lines):
    return "".join(text.splitlines(True)[lines:])


def open_meteo_places():
    head = "location_id,latitude,longitude,utc_offset_seconds\n0,10,10,3600\n1,41.5,-93.6,0\n\n"
    return sky.lines(
        head + "location_id,time,shortwave_radiation (W/m²)\n",
        lambda t, w: f"0,{t:%FT%H:%M},5\n1,{t:%FT%H:%M},{w}",
        60,
        "end",
    )


@pytest.mark.parametrize(
    ("text", "series", "latitude"),
    [
        (sky.knmi(902, 0.5) + without_header(sky.knmi(), 5), "901", 41.5),
        (open_meteo_places(), "1", 41.5),
        (json.dumps([sky.open_meteo_place(0.5), sky.open_meteo_place()]), "1", 41.5),
        (
            sky.home_assistant("sensor.heat", 0.1) + without_header(sky.home_assistant(), 1),
            "sensor.roof_solar_radiation",
            None,
        ),
        (sky.lines("time,sensor,ghi\n", lambda t, w: f"{t},wall,9\n{t},roof,{w}"), "Roof", None),
    ],
    ids=["KNMI", "Open-Meteo CSV", "Open-Meteo JSON", "Home Assistant", "plain"],
)
def test_one_of_several_series_must_be_chosen(load, text, series, latitude):
    with pytest.raises(InputError, match=f"holds 2 series: .*'{series.lower()}'.*--series"):
        load(text)
    with pytest.raises(InputError, match="has no series 'other'"):
        load(text, series="other")
    weather = load(text, series=series)
    sky.assert_is_the_sky(weather)
    assert weather.latitude == latitude


def test_a_state_holds_until_it_changes(load):
    """Even where whole hours of daylight have one value, which a gap's line would miss."""
    square = [
        (t, 400 * (9 <= t.astimezone(sky.LOCAL).hour < 11) + t.minute % 2) for t, _ in sky.rows(1)
    ]
    square = [(t, light if light < 400 else 400) for t, light in square]
    assert sky.measure(load(sky.home_assistant(polled=square)))[0] == pytest.approx(2.433, rel=0.01)


@pytest.mark.parametrize("says_so", [True, False])
def test_daylight_is_not_held_through_an_outage(load, says_so):
    polled = sky.rows(10)
    polled[216:300] = [(polled[216][0], "unavailable")] * says_so  # from the second noon
    weather = load(sky.home_assistant(polled=polled))
    sky.assert_is_the_sky(weather)
    assert "1 gap" in weather.warnings[0]


def test_older_history_is_hourly_means_that_start_their_hour(load):
    polled = sky.rows(60, "start")[:48] + sky.rows(2)[1440:]
    sky.assert_is_the_sky(load(sky.home_assistant(polled=polled)), minutes=2)


@pytest.mark.parametrize(
    ("entity", "factor", "options"),
    [
        ("sensor.shed_illuminance", 126.7, {}),
        ("sensor.roof", 10, {"unit": "0.1 W/m2"}),
        ("sensor.pv_power", 4, {"rated_w": 4000}),
        ("sensor.roof", 1, {"column": "sensor.roof"}),
        ("sensor.roof", 1, {"column": "state"}),
    ],
)
def test_an_entitys_unit_comes_from_its_name_or_an_option(load, entity, factor, options):
    sky.assert_is_the_sky(load(sky.home_assistant(entity, factor), **options))


def test_a_column_can_be_chosen_in_what_pvlib_reads(load):
    clear = load(sky.cams(), column="clear sky ghi")
    assert sky.measure(clear)[0] == pytest.approx(sky.KWH_M2 * 4 / 3)
    assert "no clouds" in clear.warnings[0]
    sky.assert_is_the_sky(load(sky.pvgis_json(), column="P", rated_w=800))
    with pytest.raises(InputError, match=r"no column 'GHJ'.*Did you mean 'GHI'"):
        load(sky.cams(), column="GHJ")
