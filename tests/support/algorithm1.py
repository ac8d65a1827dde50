"""The paper's Algorithm 1, line by line, in exact fractions. Comments give its line numbers."""

from fractions import Fraction


def subtrees(parents):
    tau = {node: set() for node in parents}
    for node in parents:
        ancestor = node
        while ancestor in parents:
            tau[ancestor].add(node)
            ancestor = parents[ancestor]
    return tau


def max_utility(parents, capacities, min_rate=0):
    """Each node's rate as a Fraction, or None where min_rate cannot be met."""
    rates = {}  # 2: its keys are ASSIGNED_SET
    cap = {node: Fraction(capacities[node]) for node in parents}
    unassigned = subtrees(parents)
    for i in parents:  # 3-5
        if cap[i] < Fraction(min_rate) * len(unassigned[i]):
            return None
    while len(rates) < len(parents):  # 6
        r_c = {i: cap[i] / len(unassigned[i]) for i in parents if i not in rates}  # 7-9
        u = min(r_c, key=r_c.get)  # 10
        for i in unassigned[u]:  # 11-13
            rates[i] = r_c[u]
        for i in parents:  # 14-23
            if i not in rates and u in unassigned[i]:
                cap[i] -= r_c[u] * len(unassigned[u])
                unassigned[i] -= unassigned[u]
    return rates  # 25
