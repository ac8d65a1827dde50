from random import Random

import numpy as np
import pytest

from sunnode.energy.ina219 import INA219
from sunrelay.emulator.world.power import Plant
from support.sun import DAY_S, Sun, spec


def plant(sun, seed=0, **changes):
    made = Plant(spec(**{"leak_per_day": 0} | changes), sun, 0, 30 * DAY_S, seed)
    INA219(made.i2c).read()  # powers it down
    return made


def test_the_ledger_balances_through_full_and_flat():
    world, rng = plant(Sun(0.8, 0, 0, 0.1), leak_per_day=0.05), Random(1)
    time_s, before_j, seen = 0.0, 500, set()
    for _ in range(2000):
        time_s += rng.choice([0, 0.01, 60, 5000])
        world.advance(time_s, rng.uniform(0, 20))
        harvested_j, spilled_j, consumed_j, stored_j, lowest_j = world.take_ledger()
        assert stored_j == pytest.approx(before_j + harvested_j - consumed_j, abs=1e-6)
        assert 0 <= lowest_j <= min(before_j, stored_j) <= 1000
        before_j = stored_j
        seen |= {"flat"} if world.flat else {"full"} if spilled_j else set()
    assert seen == {"flat", "full"}


def test_shade_cover_and_charging_each_take_their_share():
    world = plant(Sun(0.4, steady=True), shade=0.5, storage_j=1e6)
    world.cover = 0.25
    world.advance(10_000, 0)
    assert world.take_ledger()[0] == pytest.approx(10_000 * 0.5 * 0.4 * 0.5 * 0.75 * 0.9)


def test_a_full_battery_hides_the_sun_from_the_meter():
    world = plant(Sun(1, steady=True))
    assert np.prod(INA219(world.i2c).read()) == pytest.approx(0.5, rel=0.04)
    world.advance(3600, 14.4)
    assert np.prod(INA219(world.i2c).read()) < 0.008
    assert world.take_ledger()[1] == pytest.approx(1620 - 500 - 14.4)


def test_an_ina219_left_running_drains_the_battery():
    world = Plant(spec(leak_per_day=0), Sun(0), 0, DAY_S, 0)
    world.advance(1000, 0)
    INA219(world.i2c).read()
    world.advance(2000, 0)
    assert world.stored_j == pytest.approx(500 - 3.3)


def test_a_flat_board_restarts_on_a_trickle():
    world = plant(Sun(0.01, steady=True))
    world.advance(10, 600)
    assert world.flat
    world.advance(1000, 0)
    assert not world.can_boot
    world.advance(3000, 0)
    assert world.can_boot
    assert world.stored_j < 15


def test_voltage_is_noisy_and_nearly_flat_for_lifepo4():
    def volts(battery, charge):
        adc = plant(Sun(0), battery=battery, initial_charge=charge).adc
        return 2e-6 * np.array([adc.read_uv() for _ in range(100)])

    assert 0.005 < volts("li-ion", 0.5).std() < 0.02
    assert volts("li-ion", 0.8).mean() - volts("li-ion", 0.4).mean() > 0.2
    assert volts("lifepo4", 0.8).mean() - volts("lifepo4", 0.4).mean() < 0.06


def test_the_seed_decides_the_instruments():
    readings = [plant(Sun(0), seed).adc.read_uv() for seed in (1, 1, 2)]
    assert readings[0] == readings[1] != readings[2]
