import pytest

from sunrelay import allocate
from sunrelay.solver.rra import rra
from sunrelay.solver.utility import UTILITIES, utility
from support.algorithm1 import subtrees
from support.trees import random_tree


def test_rra_fits_carries_the_most_flow_and_never_beats_the_optimum():
    for seed in range(200):
        parents, capacities = random_tree(seed)
        result, best = (
            rra(parents, capacities, 0.01, seed=seed),
            allocate(parents, capacities, 0.01),
        )
        assert result.feasible == best.feasible
        assert not result.feasible or min(result.rates.values()) >= 0.01
        for node, members in subtrees(parents).items():
            assert sum(result.rates[member] for member in members) <= capacities[node] + 1e-9
        assert sum(result.rates.values()) == pytest.approx(sum(best.rates.values()))
        for name in UTILITIES:
            assert utility(name, result.rates) <= utility(name, best.rates) + 1e-6


def test_the_first_node_drawn_takes_all_that_is_spare():
    parents = {"a": "gw", "b": "a", "c": "a"}
    winners = set()
    for seed in range(20):
        rates = rra(parents, dict.fromkeys(parents, 9), 1, seed=seed).rates
        assert sorted(rates.values()) == [1, 1, 7]
        assert rates == rra(parents, dict.fromkeys(parents, 9), 1, seed=seed).rates
        winners.add(max(rates, key=rates.get))
    assert winners == set(parents)


def test_rra_keeps_to_max_rate():
    rates = rra({"a": "gw", "b": "a"}, {"a": 9, "b": 9}, 1, max_rates={"a": 2, "b": 3}).rates
    assert rates == {"a": 2, "b": 3}


def test_the_utilities_are_the_papers():
    values = {name: utility(name, [0.1, 0]) for name in UTILITIES}
    assert values == pytest.approx({"log": 2.397895, "sqr": 3.162278, "cpst": 2.397895})
