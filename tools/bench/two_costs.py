"""What keeping sensing and forwarding apart gains over one cost, and loses against the optimum.

    .venv/bin/python tools/bench/two_costs.py [--trees N]

One cost is what a node had to assume before: that every reading through it is as dear as its own.
"""

import argparse
import random
import warnings
from statistics import fmean
from typing import Any

import cvxpy as cp
import numpy as np

from sunrelay import allocate
from sunrelay.cli.output import print_table
from sunrelay.network.loader import load_network
from sunrelay.network.tree import planned_parents
from sunrelay.solver.shape import BASE, Shape
from sunrelay.solver.utility import utility

Problem = dict[str, Any]  # the arguments of `allocate`

# From a battery's voltage to a slow probe with a heater, as multiples of forwarding a reading
_SENSING_COSTS = (0, 0.5, 2, 10, 25, 100)


def seeded(
    seed: int, budgets: tuple[float, float], min_rate: float, most_nodes: int = 40
) -> Problem:
    """Each budget is drawn evenly in its logarithm, as readings a second that it would forward."""
    rng = random.Random(seed)
    names = ["gw"] + [f"n{i}" for i in range(rng.randint(2, most_nodes))]
    reach = rng.choice([1, 3, most_nodes])
    parents = {name: rng.choice(names[max(0, i - reach) : i]) for i, name in enumerate(names) if i}
    low, high = budgets
    return {
        "parents": parents,
        "capacities": {name: round(low * (high / low) ** rng.random(), 4) for name in parents},
        "min_rate": min_rate,
        "sensing_costs": {name: rng.choice(_SENSING_COSTS) for name in parents},
    }


def optimum(problem: Problem) -> float:
    """The most LOG utility, by cvxpy."""
    shape = Shape(problem["parents"])
    through = np.zeros((len(shape.names), len(shape.names)))
    for source in range(len(shape.names)):
        node = source
        while node != BASE:
            through[node, source], node = 1, shape.up[node]

    def column(key: str, default: float) -> np.ndarray:
        return np.array(shape.column(key, problem.get(key) or {}, default))

    rates, weights = cp.Variable(len(shape.names)), column("weights", 1)
    sensing = cp.multiply(column("sensing_costs", 0), rates)
    constraints = [
        through @ rates + sensing <= column("capacities", 0),
        through @ rates <= column("flow_limits", 1000),
        rates >= problem["min_rate"],
        rates <= column("max_rates", 1000),
    ]
    worth = weights @ cp.log(cp.multiply(100 / weights, rates) + 1)
    return float(cp.Problem(cp.Maximize(worth), constraints).solve(cp.CLARABEL))


def _compare(problem: Problem) -> tuple[float, float, float]:
    """The share of the optimum, and the utility and the readings over those of one cost."""
    apart = allocate(**problem).rates
    dear = {
        n: most / (1 + problem["sensing_costs"][n]) for n, most in problem["capacities"].items()
    }
    one = allocate(problem["parents"], dear, problem["min_rate"]).rates
    worth = utility("log", apart)
    return (
        worth / optimum(problem),
        worth / utility("log", one),
        sum(apart.values()) / sum(one.values()),
    )


def main() -> None:
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # in digits that are not shown
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trees", type=int, default=100)
    seeds = range(parser.parse_args().trees)
    parents = planned_parents(load_network("orchard"))
    orchard = {
        "parents": parents,
        "capacities": dict.fromkeys(parents, 5.0),
        "min_rate": 0.01,
        "sensing_costs": dict.fromkeys(parents, 25),
    }
    families: dict[str, list[Problem]] = {
        "the orchard's tree, budgets of 5, sensing 25": [orchard],
        "budgets of 2 to 20, min_rate 0.01": [seeded(seed, (2, 20), 0.01) for seed in seeds],
        "budgets of 0.2 to 2, min_rate 0.001": [seeded(seed, (0.2, 2), 0.001) for seed in seeds],
        "budgets of 0.05 to 50, no min_rate": [seeded(seed, (0.05, 50), 0) for seed in seeds],
    }
    rows = []
    for name, problems in families.items():
        shares, utilities, readings = zip(*map(_compare, problems), strict=True)
        figures = (f"{fmean(shares):.2%}", f"{min(shares):.2%}")
        rows.append((name, *figures, f"x {fmean(utilities):.2f}", f"x {fmean(readings):.1f}"))
    print_table(("trees", "of the optimum", "at worst", "utility over one cost", "readings"), rows)


if __name__ == "__main__":
    main()
