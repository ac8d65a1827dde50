"""The error that ESP-IDF's calibration gives each sleep, and a deep tree that must bear it."""

from random import Random
from statistics import mean

import pytest

from harness.trial import Trial
from sunrelay.emulator.world.sleep_clock import SleepClock
from support.networks import chain


def test_two_sleeps_at_one_temperature_differ_by_a_count_or_not_at_all():
    clock = SleepClock(Random(1), Random(2))
    rates = {clock.draw_rate(0) for _ in range(200)}
    assert len(rates) == 2 and max(rates) - min(rates) == pytest.approx(375e-6)
    day = [clock.draw_rate(minute * 60_000) for minute in range(1440)]
    assert mean(day) == pytest.approx(1 + clock.error, abs=20e-6)


def most_spent_in_a_chain(seed):
    settings = {"latency_s": 1800, "min_rate": "every 15m"}
    with Trial(chain("espnow", 7, settings, max_rate="every 15m"), 48, seed, loss=0.1) as trial:
        summary = trial.finish()
        spent = dict(trial.query("SELECT node, avg(consumed_j) * 96 FROM truth GROUP BY 1"))
    assert summary["readings_logged"] == summary["readings_taken"] == 7 * 48
    return max(spent.values())


def test_the_errors_do_not_pile_up_down_a_chain():
    # One run scatters by 10 J. A clock that takes on each surprise whole makes it 164.
    assert mean(map(most_spent_in_a_chain, range(3))) < 135
