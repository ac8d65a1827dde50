"""Trees with capacities for allocation tests: the stored cases, and seeded random ones."""

import json
import random
from pathlib import Path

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
