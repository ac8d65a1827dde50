"""Trees with capacities for allocation tests: the stored cases, and seeded random ones."""

import json
import random
from pathlib import Path

from bench.two_costs import seeded

_STORED = Path(__file__).parents[1] / "data" / "allocations.jsonl"


def stored_cases():
    """Dicts of name, parents, capacities and the optimal rates."""
    return [json.loads(line) for line in _STORED.read_text().splitlines()]


def random_tree(seed, most_nodes=40):
    """(parents, capacities) in shuffled order: deep or bushy, with ties and zeros or without."""
    rng = random.Random(seed)
    names = ["gw"] + [f"n{i}" for i in range(rng.randint(1, most_nodes))]
    reach = rng.choice([1, 3, most_nodes])
    links = [(name, rng.choice(names[max(0, i - reach) : i])) for i, name in enumerate(names) if i]
    rng.shuffle(links)
    draw = rng.choice(
        [lambda: rng.randint(0, 6), lambda: rng.uniform(0.5, 2), lambda: 10 ** rng.uniform(-2, 1.5)]
    )
    return dict(links), {name: draw() for name, _ in links}


def two_cost_problem(seed):
    """The arguments of `allocate`: sensing costs, and now and then each of its other options."""
    rng = random.Random(seed)
    budgets = rng.choice([(2, 20), (0.2, 2), (0.05, 50)])
    problem = seeded(seed, budgets, rng.choice([0, 0.001, 0.01]), 14)
    draws = {
        "weights": (1, lambda: rng.choice([0.1, 0.5, 1, 1, 2.25, 30])),
        "max_rates": (0.6, lambda: round(rng.uniform(0.01, 0.5), 3)),
        "flow_limits": (0.6, lambda: round(rng.uniform(0.1, 2), 3)),
    }
    for key, (share, draw) in draws.items():
        names = problem["parents"] if rng.random() < 0.4 else ()
        problem[key] = {name: draw() for name in names if rng.random() < share}
    return problem
