"""What an epoch costs a node at one place in the tree, where no frames are emulated to count."""

from typing import Any

from sunnode.energy import costs
from sunnode.net.schedule import NEVER, Schedule


class Load:
    """Joules an epoch, before any `cost_error`. Rates are in readings per second.

    The figures are fitted to the frames engine on good links; tools/bench_detail.py compares them.
    """

    def __init__(self, config: dict[str, Any], depth: int, children: int, descendants: int) -> None:
        model, schedule = costs.Costs(config), Schedule(config)
        self.depth, self.children, self.descendants = depth, children, descendants
        # In millionths, as the firmware has it: what the windows and the outbox can carry.
        self.most_rate = schedule.forward_limit(depth, 1 + descendants) if schedule.radio else NEVER
        epoch_s = model.epoch_s
        self.radio_s = model.periods * (0.19 + 0.03 * children) + 1.0
        self.idle_j = model.idle_w * epoch_s + self.radio_s * model.listen_w
        self.control_j = model.control_j(children, descendants) - self.radio_s * model.listen_w
        self.flow_j = (
            model.packet_j - model.sample_j
        ) * epoch_s  # for each unit of flow through it
        self.own_j = model.sample_j * epoch_s  # for each unit of its own rate

    def traffic_j(self, rate: float, flow: float) -> float:
        return self.control_j + self.flow_j * flow + self.own_j * rate
