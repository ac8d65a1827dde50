"""A tree of the firmware's negotiations, passing messages by hand. Runs under MicroPython too."""

from sunnode.allocation.forms import negotiator_for
from sunnode.link.child import Child
from support.mesh import Dice, config_for

EPOCH = 7


class Negotiators:
    def __init__(
        self,
        allocator,
        parents,
        capacities,
        max_rates=None,
        weights=None,
        min_rate=0,
        sensing=None,
        limits=None,
    ):
        self.names = [None] + sorted(parents)
        ids = {name: node for node, name in enumerate(self.names)}
        self.up = [0] + [ids.get(parents[name], 0) for name in self.names[1:]]
        self.children = [{} for _ in self.names]
        self.to_parent = [[] for _ in self.names]
        self.negotiators = []
        self.messages = self.longest = self.now = 0
        self.silent = set()
        for node in range(1, len(self.names)):
            self.children[self.up[node]][node] = Child(node, 1, 0)
            self.children[self.up[node]][node].size = 1
        for node in range(1, len(self.names)):
            above = self.up[node]
            while above:
                self.children[self.up[above]][above].size += 1
                above = self.up[above]
        for node, name in enumerate(self.names):
            most = (max_rates or {}).get(name)
            config = config_for(
                node,
                allocator=allocator,
                min_rate=round(min_rate * 1e6),
                rate_floor=round(min_rate * 1e6) if weights else 0,
                max_rate=None if most is None else round(most * 1e6),
                weight=round(100 * (weights or {}).get(name, 1)),
            )
            if name in (sensing or {}):
                config["two_costs"] = True
            negotiator = negotiator_for(config, self.children[node], self.to_parent[node])
            negotiator.begin_epoch(EPOCH - 1)
            affordable = int(capacities[name] * 1e6 + 1e-6) if node else 0
            capacity = min(affordable, round((limits or {}).get(name, 1e3) * 1e6))
            negotiator.open(
                0, EPOCH, capacity, (affordable, round(100 * (sensing or {}).get(name, 0)))
            )
            self.negotiators.append(negotiator)

    def run(self, seed=None):
        """With a seed, messages come in any order and some come again later."""
        dice = Dice(seed)
        flying = []
        for period in range(12):
            self.now = period * 60_000
            for node, negotiator in enumerate(self.negotiators):
                for child in self.children[node].values():
                    if child.id not in self.silent:
                        child.heard = self.now
                negotiator.poll(self.now)
                self._collect(node, flying)
            while flying:
                index = 0 if seed is None else dice.below(len(flying))
                sender, receiver, message = flying[index]
                if seed is None or dice.below(4):
                    del flying[index]
                if sender and self.up[sender] == receiver:
                    self.negotiators[receiver].from_child(
                        self.now, self.children[receiver][sender], message
                    )
                else:
                    self.negotiators[receiver].from_parent(self.now, message)
                self.negotiators[receiver].poll(self.now)
                self._collect(receiver, flying)
        return self

    def _collect(self, node, flying):
        messages = [(node, self.up[node], message) for message in self.to_parent[node]]
        self.to_parent[node].clear()
        for child in self.children[node].values():
            messages += [(node, child.id, message[0]) for message in child.messages]
            child.messages = ()
        for message in messages:
            if message[0] not in self.silent and message[1] not in self.silent:
                self.messages += 1
                self.longest = max(self.longest, len(message[2]))
                flying.append(message)

    def outcome(self, name):
        return self.negotiators[self.names.index(name)].negotiations[EPOCH]

    def rates(self):
        rates = {name: self.outcome(name).rate for name in self.names[1:]}
        return {name: None if rate is None else rate / 1e6 for name, rate in rates.items()}


def close(rate, best):
    return abs(rate - best) <= 0.001 * best + 0.0001


def within_capacities(parents, capacities, rates, sensing=None):
    flows = {name: (sensing or {}).get(name, 0) * round(rates[name] * 1e6) for name in parents}
    for name, rate in rates.items():
        while name in parents:
            flows[name] += round(rate * 1e6)
            name = parents[name]
    return all(flows[name] <= capacities[name] * 1e6 + 1e-6 for name in parents)
