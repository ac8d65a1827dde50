"""What an epoch costs a node at one place in the tree, where no frames are emulated to count.

The figures are fitted to the frames engine on good links. tools/bench/detail.py compares the two.
"""

from typing import Any

from sunnode.energy.costs import MICRO, Costs
from sunnode.link.schedule import Schedule
from sunnode.timing import NEVER

# Radio time in each wake period, where the radio sleeps
_VISIT_S = 0.172  # its parent's window, and its own with nobody in it
_RELAY_S = 0.076  # more for a window with children,
_CHILD_S = 0.016  # and for each of them
_FORWARD_S = 0.0008  # for each reading that passes through
_ROUNDS_S = 0.7  # in an epoch of `rounds`,
_ROUNDS_CHILD_S = 0.2  # and for each child

_FRAME_J = 0.0017  # a frame with no readings in it
_RECORD_J = 0.005  # passing on one epoch record
_READING_J = 0.0003  # a reading's airtime
_ROUNDS_FRAMES = 8  # in an epoch of `rounds`,
_ROUNDS_CHILD_FRAMES = 16  # and for each child


class Load:
    """Joules an epoch, before any `cost_error`. Rates are in readings per second."""

    def __init__(self, config: dict[str, Any], depth: int, children: int, descendants: int) -> None:
        model, schedule = Costs(config), Schedule(config)
        radio = config["link"] == "espnow"
        self.depth, self.children, self.descendants = depth, children, descendants
        # In millionths, as the firmware has it: what the windows and the outbox can carry.
        self.most_rate = schedule.forward_limit(depth, 1 + descendants) if radio else NEVER
        epoch_s, rounds = model.epoch_s, config["allocator"] == "rounds"

        # What the firmware sets aside, and on top for each millionth of the last epoch's flow
        self.upkeep_j = model.upkeep_j(children, descendants)
        self.late_j = (model.upkeep_j(children, descendants, MICRO) - self.upkeep_j) / MICRO

        self.radio_s = float(epoch_s)
        if radio and config["sleep"]:
            period_s = _VISIT_S + _RELAY_S * bool(children) + _CHILD_S * children
            rounds_s = _ROUNDS_S + _ROUNDS_CHILD_S * children
            self.radio_s = model.periods * period_s + rounds * rounds_s
        self.idle_j = model.idle_w * epoch_s + self.radio_s * model.listen_w

        # A beacon, an answer to each child, and a frame upward that a given packet_j pays for.
        frames = model.periods * (radio + children + (not model.send_j))
        frames += rounds * (_ROUNDS_FRAMES + _ROUNDS_CHILD_FRAMES * children)
        self.control_j = frames * _FRAME_J + descendants * _RECORD_J
        reading_j = max(model.send_j, _READING_J) + _FORWARD_S * model.listen_w
        self.flow_j = reading_j * epoch_s  # for each unit of the flow through it
        self.own_j = model.sample_j * epoch_s  # and on top, for each unit of its own rate

    def traffic_j(self, rate: float, flow: float) -> float:
        return self.control_j + self.flow_j * flow + self.own_j * rate
