"""What `check` says of shunts and dividers, against the meters in the emulated world."""

import re

import pytest

from sunnode.energy.ina219 import INA219
from sunnode.energy.ina226 import INA226
from sunrelay.deploy.shunt import warnings
from sunrelay.emulator.world.power import Plant
from sunrelay.errors import InputError
from sunrelay.network.loader import parse_network
from support.bench import SteadySun

LEAD_ACID = "battery = [[12.8, 1], [12.3, 0.5], [11.8, 0]]"


def site(keys):
    return parse_network(f"[defaults]\n{keys}\n[nodes.gw]\ngateway = true\n[nodes.a]\n[nodes.b]")


def measured_share(node, sun):
    plant = Plant(node, SteadySun(sun), 0, 1, 0)
    meter = {"ina219": INA219, "ina226": INA226}[node.meter](plant.i2c, 0x40, node.shunt_ohm)
    volts, amps = meter.read()
    return volts * amps / (sun * node.panel_w)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ("panel_w = 25", "clips"),
        ('panel_w = 6\nmeter = "ina226"', "clips"),
        ("panel_w = 0.02", "cannot resolve"),
        ('panel_w = 0.005\nmeter = "ina226"', "cannot resolve"),
    ],
)
def test_the_shunt_that_is_named_measures_bright_sun_and_a_dull_day(keys, fault):
    [warning] = warnings(site(keys))
    assert warning.startswith("on a, b, ") and fault in warning
    mended = site(keys + "\n" + re.search(r"shunt_ohm = [\d.]*\d", warning)[0])
    assert not list(warnings(mended))
    for sun in (1.2, 0.02):
        assert measured_share(mended.nodes["a"], sun) == pytest.approx(1, abs=0.05)


def test_a_higher_voltage_needs_less_current_but_a_larger_divider():
    [warning] = warnings(site(f"panel_w = 25\n{LEAD_ACID}"))
    assert "divider of 5.3 or more" in warning
    assert not list(warnings(site(f"panel_w = 25\n{LEAD_ACID}\ndivider = 5.3")))
    [warning] = warnings(site("panel_v = 28\npanel_w = 10"))
    assert "Use an INA226" in warning


@pytest.mark.parametrize(
    ("battery", "said"),
    [
        ('"lead-acid"', "give [volts, charge]"),
        ("[11.8, 12.8]", "is not a point"),
        ("[[12, 0]]", "2 to 21 points"),
        ("[[11.8, 0], [12.8, 100]]", "from 0 where the board stops"),
        ("[[0, 11.8], [1, 12.8]]", "[volts, charge]"),
        ("[[11800, 0], [12800, 1]]", "0.5 to 60 V"),
        ("[[2, 0], [2.3, 0.4], [2.3, 0.6], [2.7, 1]]", "does not rise"),
        ('[["2", 0], [2.7, 1]]', "not a number"),
    ],
)
def test_a_curve_that_will_not_do_is_refused_with_its_cure(battery, said):
    with pytest.raises(InputError, match=re.escape(said)):
        site(f"battery = {battery}")
