import math
import random

import cvxpy as cp
import numpy as np
import pytest

from sunrelay import InputError, allocate
from sunrelay.solver.optimum import Tree
from sunrelay.solver.utility import UTILITIES, utility
from support.algorithm1 import max_utility, subtrees
from support.trees import random_tree, stored_cases

CONCAVE = {
    "log": lambda rates: cp.log(100 * rates + 1),
    "sqr": lambda rates: cp.sqrt(100 * rates),
    "cpst": lambda rates: cp.log(cp.sqrt(1000 * rates) + 1),
}


def exactly(rates):
    return pytest.approx({node: float(rate) for node, rate in rates.items()}, rel=1e-12, abs=1e-13)


def assert_fits(parents, capacities, rates):
    for node, members in subtrees(parents).items():
        assert math.fsum(rates[member] for member in members) <= capacities[node] * (1 + 1e-12)


def caps_and_weights(parents, seed):
    rng = random.Random(seed)
    max_rates = {node: rng.uniform(0.05, 1) for node in parents if rng.random() < 0.4}
    return max_rates, {node: rng.choice([0.1, 0.5, 1, 1, 2.5, 10]) for node in parents}


@pytest.mark.parametrize("case", stored_cases(), ids=lambda case: case["name"])
def test_the_solver_and_algorithm_1_give_the_stored_rates(case):
    assert allocate(case["parents"], case["capacities"]).rates == exactly(case["rates"])
    assert case["rates"] == exactly(max_utility(case["parents"], case["capacities"]))


def test_the_solver_equals_algorithm_1_on_random_trees():
    verdicts = set()
    for seed in range(400):
        parents, capacities = random_tree(seed)
        result = allocate(parents, capacities, min_rate=1 / 16)
        assert result.rates == exactly(max_utility(parents, capacities)), seed
        assert result.feasible == (max_utility(parents, capacities, 1 / 16) is not None), seed
        assert_fits(parents, capacities, result.rates)
        verdicts.add(result.feasible)
    assert verdicts == {True, False}


@pytest.mark.parametrize("name", UTILITIES)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_utility_equals_cvxpys(name, weighted):
    lifted = 0
    for seed in range(12):
        parents, capacities = random_tree(seed, 15)
        tau = subtrees(parents)
        capacities = {node: room + 0.04 * len(tau[node]) for node, room in capacities.items()}
        max_rates, weights = caps_and_weights(parents, seed) if weighted else ({}, None)
        result = allocate(parents, capacities, 0.04, max_rates=max_rates, weights=weights)
        assert result.feasible
        assert_fits(parents, capacities, result.rates)
        assert all(result.rates[node] <= most for node, most in max_rates.items())
        without_floor = allocate(parents, capacities, max_rates=max_rates, weights=weights)
        lifted += min(without_floor.rates.values()) < 0.039

        rates = cp.Variable(len(parents))
        below = np.array([[member in tau[node] for member in parents] for node in parents], float)
        share = np.array([weights[node] if weights else 1 for node in parents])
        best = cp.Problem(
            cp.Maximize(share @ CONCAVE[name](rates / share)),
            [
                rates >= 0.04,
                rates <= np.array([max_rates.get(node, 100) for node in parents]),
                below @ rates <= np.array([capacities[node] for node in parents]),
            ],
        ).solve(cp.CLARABEL)
        assert utility(name, result.rates, weights) == pytest.approx(best, rel=1e-6), seed
    assert bool(lifted) == weighted  # else the floor would have gone untested


def test_what_a_capped_node_leaves_goes_to_the_others_by_weight():
    parents = {"a": "gw", "b": "a", "c": "a"}
    result = allocate(parents, dict.fromkeys(parents, 9), max_rates={"b": 1}, weights={"c": 3})
    assert result.rates == {"a": 2, "b": 1, "c": 6}
    assert result.bottlenecks == {"a": "a", "b": "b", "c": "a"}


def test_a_shortfall_is_shared_equally_and_spares_other_branches():
    parents = {"a": "gw", "b": "a", "c": "gw", "d": "c"}
    capacities = {"a": 1, "b": 9, "c": 3, "d": 9}
    result = allocate(parents, capacities, 1, weights={"b": 9, "d": 9})
    assert result.rates == pytest.approx({"a": 0.5, "b": 0.5, "c": 1, "d": 2})
    assert not result.feasible


def test_weighted_rates_fit_also_when_min_rate_does_not():
    for seed in range(300):
        parents, capacities = random_tree(seed)
        max_rates, weights = caps_and_weights(parents, seed)
        rates = allocate(parents, capacities, 0.05, max_rates=max_rates, weights=weights).rates
        assert_fits(parents, capacities, rates)
        for node, fair in allocate(
            parents, capacities, max_rates=dict.fromkeys(parents, 0.05)
        ).rates.items():
            assert rates[node] >= fair - 1e-12, seed


def test_a_bottleneck_is_a_full_node_on_the_path():
    for seed in range(100):
        parents, capacities = random_tree(seed)
        result, tau = allocate(parents, capacities), subtrees(parents)
        for node, limit in result.bottlenecks.items():
            assert node in tau[limit]
            flow = sum(result.rates[member] for member in tau[limit])
            assert flow == pytest.approx(capacities[limit])
            assert result.rates[node] == pytest.approx(max(result.rates[m] for m in tau[limit]))


def test_min_rate_that_fits_exactly_is_feasible():
    parents = {"a": "gw", "b": "a", "c": "a"}
    assert allocate(parents, dict.fromkeys(parents, 0.3), 0.1).feasible
    assert not allocate(parents, dict.fromkeys(parents, 0.3), 0.1000001).feasible


def test_huge_capacities_do_not_swamp_small_ones():
    capacities = {"a": 0.003, "b": 1e18, "c": 0.0001, "d": 1e300}
    parents = {"a": "gw", "b": "a", "c": "a", "d": "b"}
    assert allocate(parents, capacities).rates == exactly(max_utility(parents, capacities))


def test_a_chain_far_deeper_than_the_stack():
    count = 30_000
    parents = {node: node + 1 for node in range(count)}
    assert allocate(parents, dict.fromkeys(parents, 3)).rates[0] == pytest.approx(3 / count)


def test_a_prepared_tree_keeps_nothing_between_solves():
    parents, capacities = random_tree(5)
    tree = Tree(parents)
    tree.solve([1] * len(parents))
    assert tree.solve(list(capacities.values())).rates == allocate(parents, capacities).rates


def test_a_large_tree_in_any_order_is_solved_as_a_small_one(monkeypatch):
    rng = random.Random(5)
    links = [(f"n{node}", f"n{rng.randrange(node)}") for node in range(1, 400)]
    rng.shuffle(links)
    parents = dict(links)
    capacities, caps, weights = ({n: rng.uniform(0.1, 9) for n in parents} for _ in range(3))
    cases = ({}, {"min_rate": 0.02, "max_rates": caps, "weights": weights})
    expected = [allocate(parents, capacities, **case) for case in cases]
    monkeypatch.setattr("sunrelay.solver.optimum._LARGE", 1)
    for case, small in zip(cases, expected, strict=True):
        large = allocate(parents, capacities, **case)
        assert large.rates == pytest.approx(small.rates)
        assert (large.feasible, large.bottlenecks) == (small.feasible, small.bottlenecks)


def test_no_nodes():
    result = allocate({}, {}, 1)
    assert (result.rates, result.feasible) == ({}, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parents": {"x": "a", "a": "b", "b": "a"}}, "cycle: a -> b -> a"),
        ({"parents": {"a": "a"}}, "cycle: a -> a"),
        ({"capacities": {}}, "'a' has no capacity"),
        *(
            ({"capacities": {"a": bad}}, "'a': capacity is")
            for bad in (-1, math.nan, math.inf, "1", 10**400)
        ),
        ({"min_rate": math.nan}, "min_rate is nan"),
        ({"max_rates": {"a": -1}}, "max_rate is -1"),
        ({"weights": {"a": 0}}, "weight is 0"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        allocate(**{"parents": {"a": "gw"}, "capacities": {"a": 1}} | changes)
