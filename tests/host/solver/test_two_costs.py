import random

import pytest

from bench.two_costs import optimum
from sunrelay import InputError, allocate
from sunrelay.solver.rra import Rra
from sunrelay.solver.utility import utility
from support.algorithm1 import subtrees
from support.site import sunrelay
from support.trees import random_tree, two_cost_problem


def headroom(problem, rates):
    """By node, the least that is left of its budget and of its flow limit."""
    left = {}
    for node, members in subtrees(problem["parents"]).items():
        flow = sum(rates[member] for member in members)
        unspent = problem["capacities"][node] - flow - problem["sensing_costs"][node] * rates[node]
        left[node] = min(unspent, problem["flow_limits"].get(node, 1e9) - flow)
    return left


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_no_budget_is_passed_and_the_utility_is_within_3_percent_of_cvxpys():
    compared = 0
    for seed in range(120):
        problem = two_cost_problem(seed)
        result = allocate(**problem)
        left = headroom(problem, result.rates)
        assert min(left.values()) > -1e-9, seed
        for node, limiter in result.bottlenecks.items():
            at_most = result.rates[node] == problem["max_rates"].get(node)
            assert at_most or left[limiter] < 1e-9, seed
        floors = dict.fromkeys(problem["parents"], problem["min_rate"])
        assert result.feasible == (min(headroom(problem, floors).values()) >= 0), seed
        if result.feasible:
            share = utility("log", result.rates, problem["weights"]) / optimum(problem)
            assert 0.97 < share < 1.0001, seed
            compared += 1
    assert compared > 80


def test_rra_keeps_every_budget_too_and_leaves_no_node_able_to_read_more():
    for seed in range(60):
        problem = two_cost_problem(seed)
        parents, budgets, min_rate, sensing, _, _, limits = problem.values()
        rates = Rra(parents, min_rate).solve(budgets, random.Random(1), sensing, limits).rates
        assert min(headroom(problem, rates).values()) > -1e-9, seed
        for node in parents:
            assert min(headroom(problem, rates | {node: rates[node] + 1e-6}).values()) < 0, seed


def test_as_sensing_costs_vanish_the_rates_become_the_papers():
    for seed in range(100):
        parents, capacities = random_tree(seed)
        papers = allocate(parents, capacities).rates
        assert (
            allocate(parents, capacities, sensing_costs=dict.fromkeys(parents, 0)).rates == papers
        )
        near = allocate(parents, capacities, sensing_costs=dict.fromkeys(parents, 1e-9)).rates
        assert near == pytest.approx(papers, rel=1e-6, abs=1e-9), seed


def test_an_unlimited_capacity_does_not_swamp_the_others():
    parents, sensing = {"a": "gw", "b": "a", "c": "b"}, {"b": 25, "c": 3}
    rates = allocate(parents, {"a": 0.3, "b": 1e18, "c": 1e18}, sensing_costs=sensing).rates
    assert rates == pytest.approx(dict.fromkeys(parents, 0.1))


@pytest.mark.parametrize("cost", [-1, float("nan"), "dear", 1e9])
def test_a_bad_sensing_cost_is_refused_by_its_nodes_name(cost):
    with pytest.raises(InputError, match=r"node .a.: sensing_cost"):
        allocate({"a": "gw"}, {"a": 1}, sensing_costs={"a": cost})


def test_the_command_takes_a_column_of_sensing_costs(capsys, tmp_path):
    path = tmp_path / "tree.csv"
    path.write_text("node,parent,capacity,sensing_cost\npear,gw,1,3\nplum,pear,0.2,\n")
    rates = sunrelay(capsys, "allocate", path)[1]["rates"]
    assert rates == pytest.approx({"pear": 0.2, "plum": 0.2})
