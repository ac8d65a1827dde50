"""The firmware's negotiations against the paper's Algorithm 1 and the host's solver."""

import random

import pytest

from sunrelay import allocate
from sunrelay.solver.utility import utility
from support.algorithm1 import max_utility
from support.negotiators import Negotiators, close, within_capacities
from support.trees import random_tree, two_cost_problem

FORMS = pytest.mark.parametrize("form", ["rounds", "one-pass"])


@FORMS
def test_random_trees(form):
    for seed in range(150):
        parents, capacities = random_tree(seed, 25)
        rates = Negotiators(form, parents, capacities).run(seed).rates()
        paper, solver = max_utility(parents, capacities), allocate(parents, capacities).rates
        assert all(close(rates[n], paper[n]) and close(rates[n], solver[n]) for n in parents), seed
        assert within_capacities(parents, capacities, rates), seed


@FORMS
def test_random_trees_with_weights_caps_and_a_floor(form):
    lifted = 0
    for seed in range(200):
        rng = random.Random(seed)
        parents, capacities = random_tree(seed, 14)
        weights = {name: rng.choice([0.1, 0.5, 1, 1, 2.25, 30]) for name in parents}
        most = {name: round(rng.uniform(0.05, 2), 3) for name in parents if rng.random() < 0.4}
        min_rate = rng.choice([0, 0.01, 0.05])
        best = allocate(parents, capacities, min_rate, max_rates=most, weights=weights)
        rates = Negotiators(form, parents, capacities, most, weights, min_rate).run(seed).rates()
        assert within_capacities(parents, capacities, rates), seed
        if best.feasible:
            assert all(close(rates[name], best.rates[name]) for name in parents), seed
            lifted += min_rate > 0 and min_rate in rates.values()
    assert lifted > 10


def test_with_sensing_costs_the_forms_agree_and_keep_every_budget():
    for seed in range(250):
        problem = two_cost_problem(seed)
        parents, budgets, min_rate, sensing, weights, most, limits = problem.values()
        given = (parents, budgets, most, weights, min_rate, sensing, limits)
        rates, in_rounds = (
            Negotiators(f, *given).run(seed).rates() for f in ("one-pass", "rounds")
        )
        assert in_rounds == pytest.approx(rates, abs=1e-4), seed
        for found in (rates, in_rounds):
            assert within_capacities(parents, budgets, found, sensing), seed
            assert within_capacities(parents, budgets | limits, found), seed
        if (best := allocate(**problem)).feasible:
            assert min(*rates.values(), *in_rounds.values()) >= min_rate, seed
            worth, solvers = (utility("log", r, weights) for r in (rates, best.rates))
            assert worth == pytest.approx(solvers, rel=0.003), seed


@FORMS
def test_a_node_that_could_give_way_but_senses_for_nothing_gets_the_same_rates(form):
    for seed in range(100):
        parents, budgets, min_rate, _, weights, most, limits = two_cost_problem(seed).values()
        plain, free = (
            Negotiators(form, parents, budgets, most, weights, min_rate, sensing, limits).run()
            for sensing in (None, dict.fromkeys(parents, 0))
        )
        assert (free.rates(), free.messages) == (plain.rates(), plain.messages), seed
