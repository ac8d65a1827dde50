import numpy as np
import pytest

from sunrelay.sizing.balance import BATTERIES_J, PANELS_W, Balance, Hardware, deepest_fall
from support.sun import spec


def fall_step_by_step(surplus_w):
    missing_j = worst_j = 0
    for watts in [*surplus_w, *surplus_w]:
        missing_j = max(0, missing_j - watts * 3600)
        worst_j = max(worst_j, missing_j)
    return worst_j


@pytest.mark.parametrize("seed", range(10))
def test_the_deepest_fall_is_that_of_a_battery_run_hour_by_hour(seed):
    surplus_w = np.random.default_rng(seed).normal(0.1, 1, 200)
    assert deepest_fall(surplus_w)[0] == pytest.approx(fall_step_by_step(surplus_w))


def test_a_spell_may_span_the_end_of_the_weather():
    assert deepest_fall(np.array([-1.0, 9, 9, -2])) == (3 * 3600, 0)


@pytest.mark.parametrize("leak_per_day", [0, 0.2])
def test_every_pair_holds_and_none_could_be_smaller(leak_per_day):
    daily = np.repeat(np.random.default_rng(1).uniform(0.05, 0.6, 60), 24)
    sun = daily * np.tile([0] * 8 + [1] * 8 + [0] * 8, 60)
    balance = Balance(spec(leak_per_day=leak_per_day), sun, 0.01)
    pairs = balance.pairs()
    assert len(pairs) > 3
    for panel_w, storage_j in pairs:
        assert balance.holds(Hardware(panel_w, storage_j))
        assert not balance.holds(Hardware(PANELS_W[PANELS_W.index(panel_w) - 1], storage_j))
        assert not balance.holds(Hardware(panel_w, BATTERIES_J[BATTERIES_J.index(storage_j) - 1]))


def test_no_battery_makes_up_for_a_panel_that_is_short_on_average():
    balance = Balance(spec(leak_per_day=0), np.full(48, 0.1), 0.01)
    assert not balance.holds(Hardware(0.09, 1e8))
