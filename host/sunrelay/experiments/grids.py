"""Square grids with the figures of the paper's section 6."""

import random
from itertools import product

from sunrelay.network.loader import parse_network
from sunrelay.network.model import Network

# Joules to send a packet. The paper states the first range, but its results fit the second.
PACKET_J = {"stated": (0.05, 0.1), "tenth": (0.005, 0.01)}

_SPACING_M = 10
_HEAD = """\
# {nodes} nodes in a square around the gateway, with the figures of the MAX-UTILITY paper's
# section 6. Each node's parent is one of its eight neighbours that is a hop nearer the middle.
# packet_j is drawn from {low} to {high} J. docs/paper.md compares the paper's stated range
# with a tenth of it.

[network]
name = "grid{nodes}"
link = "mqtt"
epoch_s = 900
min_rate = 0.01
budget = "mub"
allocator = "rounds"

[defaults]
panel_w = 0.06         # about the paper's 11 J an epoch, over a day in March
storage_j = 1000
initial_charge = 0.5
idle_w = 0             # the paper gives no E_rx
forward_limit = 100    # nor an R_cap

[nodes]
gw = {{ gateway = true, position = [3, 3] }}
"""


def grid_network(side: int, packet_j: tuple[float, float], seed: int = 0) -> Network:
    return parse_network(grid_text(side, packet_j, seed))


def grid_text(side: int, packet_j: tuple[float, float], seed: int = 0) -> str:
    """The gateway stands beside the middle node, and hears it and its eight neighbours."""
    rng = random.Random(seed)
    cells = list(product(range(side), repeat=2))
    middle = (side - 1) // 2
    hops = {(x, y): max(1, abs(x - middle), abs(y - middle)) for x, y in cells}
    names = {cell: f"n{number}" for number, cell in enumerate(cells, 1)}
    lines = [_HEAD.format(nodes=len(cells), low=packet_j[0], high=packet_j[1])]
    for x, y in cells:
        around = product((x - 1, x, x + 1), (y - 1, y, y + 1))
        nearer = [names[cell] for cell in around if hops.get(cell) == hops[x, y] - 1]
        parent = rng.choice(nearer or ["gw"])
        position = [(along - middle) * _SPACING_M for along in (x, y)]
        cost_j = packet_j[0] + rng.random() * (packet_j[1] - packet_j[0])
        lines.append(
            f'{names[x, y]} = {{ parent = "{parent}", position = {position}, '
            f"packet_j = {cost_j:.3g} }}\n"
        )
    return "".join(lines)
