"""Separates trouble on a node's own link from trouble that it inherits from above."""

import numpy as np

from sunnode import flags
from sunrelay.report.grid import add_by_step
from sunrelay.report.records import NOBODY, Block
from sunrelay.report.timeline import Timeline


class Uplinks:
    """Arrays of steps by nodes, over the epochs in which a node's parent had a route itself."""

    def __init__(self, timeline: Timeline, nodes: int) -> None:
        self._timeline = timeline
        shape = (timeline.steps, nodes)
        self.tries, self.retries, self.lost_s = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self.gateway_lost_s = np.zeros(timeline.steps)  # all its children, two or more, lost it

    def add(self, block: Block) -> None:
        epochs, nodes = block.present.shape
        lost = block.flags & flags.NO_ROUTE > 0
        at_gateway = block.parent == nodes
        gateway_lost = (at_gateway.sum(1) >= 2) & (lost | ~at_gateway).all(1)
        # Two more columns: the gateway, and the last for NOBODY.
        routed = np.column_stack([block.present & ~lost, ~gateway_lost, np.zeros(epochs, bool)])
        own = np.take_along_axis(routed, block.parent, 1)
        is_relay = np.zeros((epochs, nodes + 2), bool)
        np.put_along_axis(is_relay, block.parent, block.parent != NOBODY, 1)
        frames, retries = (
            np.nan_to_num(block.values[name]) * own for name in ("frames", "retries")
        )
        # At least half of a relay's first tries are answers to its children.
        first_tries = np.maximum(frames - retries, 0) / (1 + is_relay[:, :nodes])
        step = self._timeline.index(block.start_ms)
        add_by_step(self.tries, step, first_tries + retries)
        add_by_step(self.retries, step, retries)
        add_by_step(self.lost_s, step, (lost & own) * block.epoch_s)
        add_by_step(self.gateway_lost_s, step, gateway_lost * block.epoch_s)
