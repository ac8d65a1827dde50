import pytest

from sunrelay import InputError, emulate
from sunrelay.log.replay import load_weather_or_log
from sunrelay.log.store import Store
from sunrelay.network.loader import parse_network
from sunrelay.weather.load import load_weather

SITE = """\
[network]
epoch_s = 1800
wake_s = 180
[defaults]
panel_w = 0.2
storage_j = 100_000
idle_w = 0.001
max_rate = 0.01
[nodes]
gw = { gateway = true }
open = {}
field = {}
shaded = { shade = 0.5 }
"""


def daily(weather, start_s, node, days=2):
    return weather.panel(0, 180, start_s, start_s + days * 86400, node)[1].reshape(days, -1).mean(1)


@pytest.mark.parametrize("detail", ["frames", "epochs"])
def test_a_log_gives_each_node_its_own_sun_again(tmp_path, detail):
    site = load_weather("greensboro")
    run = emulate(parse_network(SITE), days=2, out=tmp_path, detail=detail, broker="none")
    replayed, start_s = load_weather_or_log(run.log), site.default_start_s
    assert (replayed.default_start_s, replayed.days, replayed.warnings) == (start_s, 2, [])
    sun = daily(site, start_s, None)
    for node, share in {"open": 1, "shaded": 0.5, "a new node": 1}.items():
        assert daily(replayed, start_s, node) == pytest.approx(sun * share, rel=0.03)


def test_a_full_battery_is_not_taken_for_darkness(tmp_path):
    site = load_weather("greensboro")
    full = SITE.replace("open = {}", "open = { storage_j = 1000, initial_charge = 0.3 }")
    run = emulate(parse_network(full), days=2, out=tmp_path, detail="epochs")
    replayed, start_s = load_weather_or_log(run.log), site.default_start_s
    assert "full battery" in replayed.warnings[0]
    assert daily(replayed, start_s, "open") == pytest.approx(daily(site, start_s, None), rel=0.1)


def test_an_empty_log_says_so(tmp_path):
    with Store(tmp_path / "log.sqlite"):
        pass
    with pytest.raises(InputError, match="no whole epoch"):
        load_weather_or_log(tmp_path / "log.sqlite")
