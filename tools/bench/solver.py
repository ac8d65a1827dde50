"""The solver beside Clarabel, and its growth to a million nodes, in CPU seconds.

    .venv/bin/python tools/bench/solver.py [--largest 1000000]

Both are timed twice: from two dicts in shuffled order to the answer, and with the problem already
in their own form, which leaves out cvxpy. Clarabel gets the faster of two ways to state it.
"""

import argparse
import gc
import random
import statistics
import time
import timeit
import warnings
from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy import sparse

from sunrelay import allocate
from sunrelay.solver.optimum import Tree
from sunrelay.solver.shape import Shape
from sunrelay.solver.utility import utility

Problem = tuple[dict[str, str], dict[str, float]]

PARENT_OF: dict[str, Callable[[int, random.Random], int]] = {
    "random": lambda node, rng: rng.randrange(node),
    "chain": lambda node, rng: node - 1,
    "star": lambda node, rng: min(node - 1, 1),
}


def make_problem(shape: str, count: int, seed: int = 0) -> Problem:
    """Capacities grow with the subtree, so that relays bind at every depth."""
    rng = random.Random(seed)
    links = [(f"n{i}", f"n{PARENT_OF[shape](i, rng)}") for i in range(1, count + 1)]
    rng.shuffle(links)
    parents = dict(links)
    sizes = zip(parents, Shape(parents).subtree_sizes(), strict=True)
    return parents, {name: size**0.9 * rng.uniform(0.05, 2) for name, size in sizes}


def cpu_s(work: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(work, "gc.enable()", time.process_time, repeats, 1, {"gc": gc}))


def program_for(problem: Problem, unknown_flows: bool) -> cp.Problem:
    """The unknowns are the rates, as in the paper's Eq. 11, or the flows, which is sparser."""
    shape = Shape(problem[0])
    count, capacities = len(shape.names), np.array(list(problem[1].values()))
    entries = []
    for node in range(count):
        above = shape.up[node]
        while above >= 0:
            entries.append((above, node))
            above = -1 if unknown_flows else shape.up[above]
    below = sparse.csr_array((np.ones(len(entries)), np.array(entries).T), shape=(count, count))
    unknown = cp.Variable(count)
    rates = unknown - below @ unknown if unknown_flows else unknown
    flows = unknown if unknown_flows else unknown + below @ unknown
    best = cp.Maximize(cp.sum(cp.log(100 * rates + 1)))
    return cp.Problem(best, [rates >= 0, flows <= capacities])


def clarabel(problem: Problem, unknown_flows: bool) -> tuple[float, float, float] | None:
    """Its time from the dicts, its time alone, and its LOG utility; None if it gives up."""
    program = program_for(problem, unknown_flows)
    try:
        worth = program.solve(cp.CLARABEL)
    except cp.SolverError:
        return None
    data, chain, _ = program.get_problem_data(cp.CLARABEL, solver_opts={})
    whole_s = cpu_s(lambda: program_for(problem, unknown_flows).solve(cp.CLARABEL), 5)
    return whole_s, cpu_s(lambda: chain.solve_via_data(program, data), 5), worth


def compare(seed: int) -> tuple[float, float] | None:
    """Prints one tree's line, and gives the two ratios."""
    problem = make_problem("random", 1000, seed)
    solved = [found for flows in (False, True) if (found := clarabel(problem, flows))]
    if not solved:
        print(f"{seed:4}  Clarabel does not converge")
        return None
    theirs_s, alone_s, worth = min(solved)
    tree, capacities = Tree(problem[0]), list(problem[1].values())
    ours_s = cpu_s(lambda: allocate(*problem).rates, 100)
    prepared_s = cpu_s(lambda: tree.solve(capacities).values, 100)
    gap = utility("log", allocate(*problem).rates) / worth - 1
    print(
        f"{seed:4} {ours_s * 1e3:9.2f} {theirs_s * 1e3:9.1f} {theirs_s / ours_s:6.0f}"
        f"{prepared_s * 1e3:12.2f} {alone_s * 1e3:9.1f} {alone_s / prepared_s:6.0f} {gap:12.1e}"
    )
    return theirs_s / ours_s, alone_s / prepared_s


def growth_s(shape: str, count: int) -> float:
    problem = make_problem(shape, count)
    return cpu_s(lambda: allocate(*problem).rates, max(2, 30_000 // count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=1_000_000)
    largest = parser.parse_args().largest
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the gap shows by how much

    print("Random trees of 1,000 nodes, in ms: from the dicts, then prepared")
    print("seed    solver  Clarabel  ratio      solver  Clarabel  ratio  utility gap")
    ratios = [pair for seed in range(10) if (pair := compare(seed))]
    whole, prepared = (statistics.median(column) for column in zip(*ratios, strict=True))
    print(f"median ratio: {whole:.0f} from the dicts, {prepared:.0f} prepared")

    counts = [count for count in (1000, 10_000, 100_000, 1_000_000) if count <= largest]
    print("\nseconds" + "".join(f"{count:>12,}" for count in counts))
    for shape in PARENT_OF:
        times = (growth_s(shape, count) for count in counts)
        print(f"{shape:7}" + "".join(f"{seconds:12.4f}" for seconds in times), flush=True)


if __name__ == "__main__":
    main()
