"""The firmware's beliefs against the emulator's truth."""

import numpy as np
import pytest

from sunnode import flags
from sunrelay.network.keys import BATTERIES, GAUGES, METERS
from support.sun import Lone, Sun, spec

CHANGEABLE = Sun(0.3, 0.1, 0.35, 0.05, 0.2, 0.3, 0.12)
LTO = ((1.9, 0), (2.15, 0.05), (2.25, 0.2), (2.33, 0.5), (2.45, 0.8), (2.55, 0.95), (2.7, 1))
LEAD_ACID = ((11.6, 0), (12.0, 0.25), (12.25, 0.5), (12.5, 0.75), (12.8, 1))
CELLS = {kind: {"battery": kind} for kind in BATTERIES} | {
    "lto": {"battery": "curve", "battery_curve": LTO},
    "lead-acid": {"battery": "curve", "battery_curve": LEAD_ACID, "divider": 6, "shunt_ohm": 1},
}


@pytest.mark.parametrize("gauge", GAUGES)
@pytest.mark.parametrize("battery", CELLS)
def test_it_tracks_the_charge_and_learns_the_true_packet_cost(battery, gauge):
    node = spec(**CELLS[battery], gauge=gauge, storage_j=2000, meter_error=0.05, cost_error=0.2)
    lone = Lone(node, CHANGEABLE)
    *_, stored_j, lowest_j, believed_j, found = lone.run(14)
    assert np.abs(believed_j - stored_j)[200:].mean() < 0.04 * 2000
    assert lowest_j.min() > 0.02 * 2000
    assert lone.supply.packet_scale == pytest.approx(1.2, abs=0.09)
    assert not (found.astype(int) & (flags.NO_METER | flags.NO_GAUGE)).any()


def test_it_learns_an_idle_cost_apart_from_the_packet_cost():
    lone = Lone(spec(storage_j=2000), CHANGEABLE)
    advance = lone.plant.advance
    lone.plant.advance = lambda time_s, spent_j: advance(time_s, spent_j + 0.6)  # 50 % of idle
    lone.run(14)
    assert lone.supply.idle_scale == pytest.approx(1.5, abs=0.15)
    assert lone.supply.packet_scale == pytest.approx(1.0, abs=0.07)


def test_a_node_that_is_full_every_noon_keeps_its_forecast():
    lone = Lone(spec(storage_j=12_000, initial_charge=0.2), Sun(0.3), most_j=5)
    lone.run(2)
    found = lone.run(14)[-1]
    assert lone.supply.solar_w == 0
    assert int(found[-48]) & flags.CURTAILED
    forecast_j, _ = lone.supply.plan(lone.epoch + 48, 3.6, 0.005, 5)
    assert forecast_j == pytest.approx(0.3 * 0.5 * 0.9 * 900, rel=0.05)


@pytest.mark.parametrize("fault", ["missing", "stuck", "swapped"])
@pytest.mark.parametrize("hour", [0, 12])
@pytest.mark.parametrize("meter", METERS)
def test_a_broken_meter_is_flagged_and_the_node_lives_on(fault, hour, meter):
    lone = Lone(spec(storage_j=3000, meter=meter), CHANGEABLE)
    lone.run(3 + hour / 24)
    lone.plant.meter = fault
    _, _, consumed_j, _, lowest_j, _, found = lone.run(7)
    assert (found.astype(int) & flags.NO_METER).astype(bool).mean() > 0.2
    assert lowest_j.min() > 0
    assert consumed_j.mean() > 2 * 3.6
    lone.plant.meter = "ok"
    assert not (lone.run(1)[-1].astype(int) & flags.NO_METER).any()


def test_horizon_stays_above_its_reserve_through_three_dark_days():
    lone = Lone(spec(storage_j=3000), Sun(*[0.08] * 6, 0.02, 0.02, 0.02))
    assert lone.run(11)[4].min() > 0.08 * 3000


def test_horizon_wastes_little_of_a_panel_that_could_fill_the_battery_five_times_a_day():
    harvested_j, spilled_j, *_ = Lone(spec(), Sun(0.45, 0.35, 0.4)).run(7)
    assert spilled_j.sum() < 0.05 * harvested_j.sum()


@pytest.mark.parametrize(("meter", "shunt_ohm"), [("ina219", 20), ("ina226", 5)])
def test_a_clipped_harvest_is_flagged_and_not_taken_for_cheap_packets(meter, shunt_ohm):
    lone = Lone(spec(storage_j=20_000, meter=meter, shunt_ohm=shunt_ohm), Sun(0.3, 0.1))
    harvested_j, *_, found = lone.run(10)
    clipped = (found.astype(int) & flags.CLIPPED).astype(bool)
    most_j = 0.016 * 5.5 * 0.9 * 900
    assert clipped.sum() > 50 and harvested_j[clipped].min() > 0.9 * most_j
    assert harvested_j[~clipped].max() < 1.1 * most_j
    assert lone.supply.packet_scale == pytest.approx(1, abs=0.1)
