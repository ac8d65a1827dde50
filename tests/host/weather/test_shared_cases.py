"""Files of one Amsterdam sky as ten providers write it, and the first rows of three downloads."""

import pytest

from sunrelay.weather.load import load_weather
from support import sky
from support.spellings import sample_file

NEEDED = {
    "ecowitt.csv": {"timezone": "Europe/Amsterdam"},
    "home-assistant-history.csv": {"series": "sensor.solar_radiation"},
}
SELF_EXPLAINING = (
    *("joules-per-cm2.csv", "kilojoules.csv", "lux.csv", "knmi.txt"),
    *("open-meteo.csv", "open-meteo.json", "nasa-power.csv", "pvgis-hourly.csv"),
)


def load(name, **options):
    return load_weather(sample_file(f"../cases/weather/{name}"), **options)


@pytest.mark.parametrize("zone", [{}, {"timezone": "Europe/Amsterdam"}], ids=["alone", "zone"])
@pytest.mark.parametrize("name", [*NEEDED, *SELF_EXPLAINING])
def test_the_same_three_days(name, zone):
    kwh_m2, centre_s = sky.measure(load(name, **NEEDED.get(name, {}) | zone))
    assert kwh_m2 == pytest.approx(16.584, rel=0.001)
    assert centre_s / 60 == pytest.approx(11 * 60 + 33, abs=1)


@pytest.mark.parametrize(
    ("name", "site", "stamps", "on_panel", "kwh_m2"),
    [
        ("solaranywhere-tmy3.csv", (44.465, -73.205, -5), "end", False, 1.774),
        ("pvgis-hourly-components.csv", (45, 8, 1), "middle", True, 0.068),
        ("pvwatts.csv", (39.73, -105.18, -7), "start", True, 6.584),
    ],
)
def test_real_downloads(name, site, stamps, on_panel, kwh_m2):
    weather = load(name)
    assert (weather.latitude, weather.longitude, weather.utc_offset_s / 3600) == site
    assert (weather.understood.stamps, weather.on_panel) == (stamps, on_panel)
    assert sky.measure(weather)[0] == pytest.approx(kwh_m2, abs=0.001)
