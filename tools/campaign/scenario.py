"""Draws a network and a schedule of faults from a seed."""

import math
from dataclasses import dataclass
from random import Random

from sunrelay.emulator.world.faults import KINDS, Fault
from sunrelay.network.loader import parse_network
from sunrelay.network.model import BUDGETS, Network

EPOCH_S = 900
FAULTY_EPOCHS = 6  # every fault begins and ends within these
EPOCHS = 14


@dataclass(frozen=True)
class Scenario:
    seed: int
    text: str
    network: Network
    faults: list[Fault]
    loss: float
    start: str
    hour: int
    flooded: bool  # rates so high that an outage may fill an outbox


def draw(seed: int) -> Scenario:
    rng = Random(seed)
    link = rng.choice(["mqtt", "espnow"])
    flooded = rng.random() < 0.1
    lines = [
        "[network]",
        f'link = "{link}"',
        f'allocator = "{rng.choice(["one-pass", "one-pass", "rounds"])}"',
        f'budget = "{"horizon" if flooded else rng.choice(BUDGETS)}"',
        "[defaults]",
        f"storage_j = {50_000 if flooded else rng.choice([2000, 10_000])}",
        f"max_rate = {1.5 if flooded else 0.1}",
    ]
    if link == "mqtt" or rng.random() < 0.3:
        packet_j = 0.001 if flooded else rng.choice([0.005, 0.02])
        lines += ["idle_w = 0.004", f"packet_j = {packet_j}"]
    lines += ["[nodes.gw]", "gateway = true", "position = [0, 0]"]
    places = {"gw": (0.0, 0.0)}
    parents = {}
    for number in range(rng.randint(2, 3) if flooded else rng.randint(3, 9)):
        name = f"n{number}"
        parent = parents[name] = rng.choice(list(places)[-3:])
        angle, distance = rng.uniform(-1.5, 1.5), rng.uniform(45, 72)
        x, y = places[parent]
        places[name] = (
            round(x + distance * math.cos(angle)),
            round(y + distance * math.sin(angle)),
        )
        lines += [f"[nodes.{name}]", f"position = {list(places[name])}"]
        lines += [f"shade = {rng.uniform(0, 0.7):.2f}"]
        lines += [f"forward_limit = {5 if flooded else rng.uniform(0.1, 0.5):.3f}"]
        if link == "mqtt" or rng.random() < 0.3:
            lines.append(f'parent = "{parent}"')
    text = "\n".join(lines) + "\n"
    faults = [_fault(rng, parents) for _ in range(rng.randint(1, 4))]
    loss = rng.choice([0, 0.05, 0.1])
    start = f"{rng.randint(1, 12)}-{rng.randint(1, 28)}"
    network = parse_network(text)
    return Scenario(seed, text, network, faults, loss, start, rng.randrange(24), flooded)


def _fault(rng: Random, parents: dict[str, str]) -> Fault:
    kinds = [kind for kind in KINDS if kind != "refused_message"]
    kind = rng.choice([*kinds, "power_cut", "power_cut", "power_cut"])
    needed, optional = KINDS[kind]
    at_s = rng.randrange((FAULTY_EPOCHS - 1) * EPOCH_S)
    for_s = math.inf
    if "for" in optional:
        for_s = min(round(10 ** rng.uniform(0.7, 3.7)), FAULTY_EPOCHS * EPOCH_S - at_s)
    node = rng.choice(list(parents))
    nodes: tuple[str, ...] = ()
    if "node" in needed:
        any_board = kind in ("watchdog", "clock_jump", "full_flash", "corrupt_flash")
        nodes = ("gw",) if any_board and rng.random() < 0.25 else (node,)
    elif "between" in needed:
        nodes = (node, parents[node])
    elif "nodes" in needed:
        nodes = tuple(rng.sample(list(parents), rng.randint(1, len(parents))))
    amounts = {
        "bad_link": round(rng.uniform(0.3, 0.9), 2),
        "flapping_link": rng.choice([2, 45, 150, 400]),
        "channel_change": rng.randint(1, 13),
        "clock_jump": rng.choice([-1, 1]) * round(10 ** rng.uniform(-1, 2.9), 1),
    }
    return Fault(kind, at_s, for_s, nodes, amounts.get(kind, 1))
