"""One day of the paper's own model (sections 3 and 6): the harvest is known beforehand, and
sending a packet is the only cost. Budgets and Eq. 9 are the firmware's."""

import random
from dataclasses import dataclass

import numpy as np

from sunnode.energy.budgets import SEN_FLOOR_W, uniform_w
from sunnode.energy.costs import MICRO
from sunnode.links import costs_for
from sunrelay.errors import InputError
from sunrelay.network.board_config import board_configs
from sunrelay.network.model import Network
from sunrelay.network.tree import planned_parents
from sunrelay.solver.optimum import Tree
from sunrelay.solver.rra import Rra
from sunrelay.solver.utility import UTILITIES, utility
from sunrelay.weather.series import Weather

EPOCH_S, EPOCHS = 900, 96
STORAGE_J, INITIAL_J = 1000, 500
MEAN_HARVEST_J = 11  # an epoch: the paper's uniform budget, and all it says of its trace's size
SCHEMES = ("sen", "mub")
ALLOCATORS = ("max-utility", "rra")


@dataclass(frozen=True)
class Day:
    """Arrays have a row for each epoch and a column for each node."""

    rates: np.ndarray
    stored_j: np.ndarray  # at each epoch's end; below zero where the model overspends
    flows: np.ndarray
    feasible: np.ndarray  # by epoch
    iterations: np.ndarray | None  # of Algorithm 1, by epoch

    def utility(self, name: str) -> np.ndarray:
        return np.array([utility(name, rates) for rates in self.rates.tolist()])

    def mean_utilities(self) -> dict[str, float]:
        return {name: float(self.utility(name).mean()) for name in UTILITIES}


def harvest_j(weather: Weather, start_s: int) -> np.ndarray:
    """The day's light by epoch, scaled to the paper's panel."""
    step_s, light = weather.panel(0, 180, start_s, start_s + EPOCHS * EPOCH_S)
    total = np.concatenate([[0], np.cumsum(light)])
    edges = np.arange(EPOCHS + 1) * EPOCH_S / step_s
    shape = np.diff(np.interp(edges, np.arange(len(total)), total))
    if not shape.any():
        raise InputError(f"{weather.name} has no light on that day. Choose another with --start.")
    return shape * MEAN_HARVEST_J / shape.mean()


def budgets_j(scheme: str, harvest: np.ndarray) -> np.ndarray:
    if scheme == "sen":
        return np.maximum(harvest, SEN_FLOOR_W * EPOCH_S)
    even_w = uniform_w((harvest / EPOCH_S).tolist(), EPOCH_S, INITIAL_J, STORAGE_J)
    return np.full(EPOCHS, even_w * EPOCH_S)


def capacities(network: Network, budgets: np.ndarray) -> list[list[float]]:
    """For each budget, each node's capacity."""
    configs = board_configs(network, bytes(32))
    costs = [costs_for(configs[name]) for name in network.nodes]
    return [
        [
            min(cost.forward_limit, cost.affordable(budget_j, 0.0, cost.packet_j)) / MICRO
            for cost in costs
        ]
        for budget_j in budgets.tolist()
    ]


def run_day(network: Network, harvest: np.ndarray, scheme: str, allocator: str, seed: int) -> Day:
    parents = planned_parents(network)
    tree = Tree(parents)
    by_epoch = capacities(network, budgets_j(scheme, harvest))
    if allocator == "rra":
        rra, rng = Rra(parents, network.min_rate), random.Random(seed)
        results = [rra.solve(room, rng) for room in by_epoch]
        rates, feasible = [list(r.rates.values()) for r in results], [r.feasible for r in results]
        iterations = None
    else:
        optima = [tree.solve(room, network.min_rate) for room in by_epoch]
        rates, feasible = [r.values for r in optima], [r.feasible for r in optima]
        # Algorithm 1 settles one critical node an iteration.
        iterations = np.array([len(set(r.bottlenecks.values())) for r in optima])

    flows = np.pad(np.array(rates), ((0, 0), (0, 1)))
    for node in tree.order:
        flows[:, tree.up[node]] += flows[:, node]
    flows = flows[:, :-1]
    stored_j = -flows * EPOCH_S * [node.packet_j for node in network.nodes.values()]  # Eq. 2
    level_j = np.full(len(parents), float(INITIAL_J))
    for epoch in range(EPOCHS):
        stored_j[epoch] = level_j = np.minimum(
            STORAGE_J, level_j + harvest[epoch] + stored_j[epoch]
        )
    return Day(np.array(rates), stored_j, flows, np.array(feasible), iterations)
