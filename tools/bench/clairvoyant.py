"""The best that any schedule could do on a run, knowing all of its weather in advance."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from sunrelay.emulator.epochs.routes import Routes
from sunrelay.emulator.run import Run
from sunrelay.emulator.world.power import charging_sun
from sunrelay.network.board_config import board_configs


def clairvoyant(run: Run, start_j: dict[str, float], end_j: dict[str, float]) -> float:
    """The LOG utility, summed over the nodes and averaged over time, by one convex programme.

    It pays the true costs, keeps no reserve and may go below min_rate. The sun is constant within
    a step of the weather and utility is concave, so one rate a step loses nothing.
    Nodes keep the usual schedule, so it bounds only a run in which none saves energy.
    """
    network = run.network
    routes = Routes(network, board_configs(network, run.key))
    nodes = [network.nodes[name] for name in routes.parents]
    start_s = run.first_epoch * network.epoch_s
    end_s = start_s + run.epochs * network.epoch_s
    panels = [charging_sun(node, run.weather, start_s, end_s) for node in nodes]
    step_s = panels[0][0]
    epochs_a_step = step_s / network.epoch_s

    def column(values: list[float]) -> np.ndarray:
        return np.array(values, dtype=float)[:, None]

    storage_j = column([node.storage_j for node in nodes])
    unshaded = column([1 - run.weather.shade(node.name, node.shade) for node in nodes])
    peak_j = unshaded * column([n.panel_w * n.charge_efficiency * step_s for n in nodes])
    harvest_j = peak_j * np.array([sun for _, sun in panels])
    factor = column([1 + node.cost_error for node in nodes])
    weight = column([node.weight for node in nodes])
    kept = column([1 - node.leak_per_day * step_s / 86400 for node in nodes])
    loads = routes.loads

    rate = cp.Variable(harvest_j.shape, nonneg=True)
    flow = cp.Variable(harvest_j.shape)
    charge = cp.Variable((len(nodes), harvest_j.shape[1] + 1), nonneg=True)
    links = [(parent, child) for child, parent in enumerate(routes.tree.up) if parent >= 0]
    children = sparse.lil_array((len(nodes), len(nodes)))
    for link in links:
        children[link] = 1
    spent_j = epochs_a_step * (
        column([load.idle_j for load in loads])
        + factor * column([load.control_j for load in loads])
        + cp.multiply(factor * column([load.flow_j for load in loads]), flow)
        - cp.multiply((factor - 1) * column([load.flow_s * load.listen_w for load in loads]), flow)
        + cp.multiply(factor * column([load.own_j for load in loads]), rate)
    )
    constraints = [
        flow == rate + children.tocsr() @ flow,
        flow <= column([node.forward_limit for node in nodes]),
        charge <= 1,
        charge[:, 0] == np.array([start_j[node.name] / node.storage_j for node in nodes]),
        charge[:, 1:] <= cp.multiply(kept, charge[:, :-1]) + (harvest_j - spent_j) / storage_j,
        charge[:, -1] >= np.array([end_j[node.name] / node.storage_j for node in nodes]),
    ]
    constraints += [rate[i] <= n.max_rate for i, n in enumerate(nodes) if n.max_rate is not None]
    worth = cp.sum(cp.multiply(weight, cp.log1p(cp.multiply(100 / weight, rate))))
    problem = cp.Problem(cp.Maximize(worth), constraints)
    problem.solve(cp.CLARABEL)
    # To Clarabel, "inaccurate" is a relative gap under 0.00005.
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RuntimeError(f"the clairvoyant programme is {problem.status}")
    return problem.value / harvest_j.shape[1]
