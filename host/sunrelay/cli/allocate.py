"""sunrelay allocate"""

from argparse import ArgumentParser, Namespace

from sunrelay.cli.output import print_json, print_table, say
from sunrelay.files.numbers import DECIMAL_MARKS
from sunrelay.solver.problem import read_problem
from sunrelay.solver.utility import UTILITIES, utility

_MOST_ROWS_SHOWN = 2000


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="a CSV of node, parent, capacity and any of max_rate, weight, sensing_cost")
    add("--min-rate", type=float, default=0.0, metavar="R", help="what every node should get")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark in a number such as 1,234")


def run(args: Namespace) -> None:
    tree, capacities, sensing_costs = read_problem(args.file, args.decimal)
    result = tree.solve(capacities, args.min_rate, sensing_costs)
    worth = {name: utility(name, result.values, tree.weights) for name in UTILITIES}
    if args.json:
        print_json(
            {
                "rates": result.rates,
                "feasible": result.feasible,
                "bottlenecks": result.bottlenecks,
                "utility": worth,
            }
        )
        return
    print_table(
        ("node", "rate", "limited by"),
        (
            (name, f"{result.rates[name]:.6g}", result.bottlenecks[name])
            for name in tree.names[:_MOST_ROWS_SHOWN]
        ),
    )
    if len(tree.names) > _MOST_ROWS_SHOWN:
        say(f"These are the first {_MOST_ROWS_SHOWN:,} nodes. --json gives all.")
    print("\nUtility: " + ", ".join(f"{name} {value:.6g}" for name, value in worth.items()))
    if not result.feasible:
        print(f"Not feasible: no allocation gives every node {args.min_rate:g}.")
