"""The tree that the running nodes form, for the engine that emulates no radio."""

from collections import Counter
from dataclasses import replace
from typing import Any

from sunrelay.emulator.epochs.load import Load
from sunrelay.network.board_config import ancestors
from sunrelay.network.model import Network
from sunrelay.network.tree import planned_parents, reached_parents
from sunrelay.solver.optimum import Tree


def parents_without(network: Network, down: frozenset[str]) -> dict[str, str]:
    """Each running node's parent. Nodes that have no way round those `down` are left out."""
    if not down:
        return planned_parents(network)
    nodes = {name: node for name, node in network.nodes.items() if name not in down}
    if network.link == "mqtt":
        return {
            name: next(up.name for up in ancestors(network, node) if up.name not in down)
            for name, node in nodes.items()
        }
    freed = {
        name: replace(node, parent=None) for name, node in nodes.items() if node.parent in down
    }
    return reached_parents(replace(network, nodes=nodes | freed))


class Routes:
    """`tree` is ready to solve, and the lists follow the order of its names."""

    def __init__(
        self,
        network: Network,
        configs: dict[str, dict[str, Any]],
        down: frozenset[str] = frozenset(),
        cpu_scale: float = 1.0,
    ) -> None:
        self.parents = parents_without(network, down)
        nodes = [network.nodes[name] for name in self.parents]
        shape = Tree(self.parents)
        children = Counter(self.parents.values())
        self.loads = [
            Load(node, configs[node.name], depth, children[node.name], size - 1, cpu_scale)
            for node, depth, size in zip(nodes, shape.depths(), shape.subtree_sizes(), strict=True)
        ]
        self.max_rates = {node.name: node.max_rate for node in nodes if node.max_rate is not None}
        for node, load in zip(nodes, self.loads, strict=True):
            if load.own_rate < self.max_rates.get(node.name, node.forward_limit):
                self.max_rates[node.name] = load.own_rate
        weights = {node.name: node.weight for node in nodes if node.weight != 1}
        self.tree = Tree(self.parents, max_rates=self.max_rates, weights=weights)

    def flows(self, rates: list[float]) -> list[float]:
        """The rate through each node: its own and its descendants'."""
        flows, up = [*rates, 0.0], self.tree.up
        for node in self.tree.order:
            flows[up[node]] += flows[node]
        return flows[:-1]
