from sunnode.energy.budgets import horizon_w, spare_j, uniform_w
from support.bench_supply import near

MIDNIGHT_W = [0.0] * 8 + [0.3] * 8 + [0.0] * 8
MORNING_W = MIDNIGHT_W[8:] + MIDNIGHT_W[:8]


def test_mub_spends_the_mean_when_the_battery_is_ample():
    assert near(uniform_w(MIDNIGHT_W, 3600, 50_000, 100_000), 0.1)


def test_mub_is_held_to_what_lasts_until_dawn():
    assert near(uniform_w(MIDNIGHT_W, 3600, 500, 100_000), 500 / (8 * 3600))


def test_mub_does_not_count_what_would_spill():
    assert near(uniform_w(MORNING_W, 3600, 200, 1000), 800 / (16 * 3600))


def test_horizon_makes_the_stock_last_the_night():
    assert near(horizon_w(MIDNIGHT_W, 3600, 1, 500, 1000, 0.1), 500 / (8 * 3600))


def test_horizon_counts_only_what_is_left_of_the_first_slot():
    assert near(horizon_w(MIDNIGHT_W, 3600, 0.25, 500, 1000, 0.1), 500 / (7.25 * 3600))


def test_horizon_spends_what_would_spill():
    assert near(horizon_w(MORNING_W, 3600, 1, 1000, 1000, 0.1), 0.3)


def test_horizon_with_a_large_battery_ignores_the_hour():
    at_midnight_w = horizon_w(MIDNIGHT_W, 3600, 1, 50_000, 100_000, 0.1)
    in_the_morning_w = horizon_w(MORNING_W, 3600, 1, 50_000 - 2880, 100_000, 0.1)
    assert near(at_midnight_w, 0.1, 0.1)
    assert near(in_the_morning_w, at_midnight_w)


def test_spare_keeps_the_upkeep_of_the_night():
    assert near(spare_j(MIDNIGHT_W, 3600, 500, 0.004), 500 - 0.004 * 8 * 3600)
