"""What an epoch costs a node at one place in the tree, where no frames are emulated to count.

It adds up the world's own physics over the usual course of a wake period. The times that the
protocol spends listening are fitted to the frames engine on good links, and tools/bench/detail.py
compares the two.
"""

from typing import Any

from sunnode.energy.costs import MICRO, STEP_MS, Costs
from sunnode.link.schedule import FRAME_ITEM_BYTES, Schedule
from sunnode.sensing.sampler import rate_for
from sunrelay.emulator.world import physics
from sunrelay.emulator.world.physics import sending_j
from sunrelay.emulator.world.sensors import counts_pulses, parts_j, reading_ms
from sunrelay.network.model import NodeSpec

# An exchange: the wait for a tick at each end and two frames, and both boards' work
_TRIP_MS = 13.0
_TRIP_WORK_MS = 8.5

# Radio time in each wake period, where the radio sleeps: a fixed part, and so many exchanges
_VISIT = (0.160, 2.3)  # its parent's window, and its own with nobody in it
_RELAY = (0.005, 2.8)  # more for a window with children,
_CHILD = (0.0, 1.0)  # and for each of them
_ROUNDS_S = 0.45  # in an epoch of `rounds`,
_ROUNDS_CHILD_S = 0.05  # and for each child
_PERIOD_WAKES = 2.5

_FRAME_BYTES = 55  # of one with no items in it
_RECORD_BYTES = 200  # passing on one epoch record, and its share of a frame
_ROUNDS_FRAMES = 8  # in an epoch of `rounds`,
_ROUNDS_CHILD_FRAMES = 16  # and for each child


class Load:
    """Joules an epoch, before any `cost_error`. Rates are in readings per second."""

    def __init__(
        self,
        node: NodeSpec,
        config: dict[str, Any],
        depth: int,
        children: int,
        descendants: int,
        cpu_scale: float = 1.0,
    ) -> None:
        self.depth, self.children, self.descendants = depth, children, descendants
        epoch_s, periods = config["epoch_s"], config["epoch_s"] / config["wake_s"]
        on_radio, rounds = config["link"] == "espnow", config["allocator"] == "rounds"
        sleeps = on_radio and config["sleep"]
        trip_s = (_TRIP_MS + _TRIP_WORK_MS * cpu_scale) / 1000
        collection_ms = physics.MEAN_COLLECTION_MS * cpu_scale
        wake_ms = physics.WAKE_MS + physics.STEP.ms * cpu_scale
        period_ms = _PERIOD_WAKES * wake_ms + 2 * collection_ms + physics.METER_MS
        awake_s = periods * period_ms + (physics.FLASH_WRITE.ms + physics.EPOCH.ms) * cpu_scale
        awake_s /= 1000
        blocked_ms, span_ms, calls = reading_ms(node)
        blocked_ms += round(calls * physics.READING.ms * cpu_scale)

        # What the firmware would measure, and what it would then set aside and offer
        self.measures = (round(1000 * trip_s), awake_s, blocked_ms + calls * STEP_MS)
        beliefs, schedule = Costs(config), Schedule(config)
        beliefs.measured(*self.measures)
        self.beliefs = beliefs
        schedule.trips.mean_ms = self.measures[0]
        self.own_rate = rate_for(span_ms + calls * STEP_MS) / MICRO  # that it has the time for
        self.most_rate = schedule.most_rate(schedule.period_ms // 2)
        if on_radio:
            self.most_rate = schedule.forward_limit(depth, 1 + descendants, schedule.band_ms // 2)
        self.upkeep_j = beliefs.upkeep_j(children, descendants)
        # On top, for each millionth of the last epoch's flow
        self.late_j = (beliefs.upkeep_j(children, descendants, MICRO) - self.upkeep_j) / MICRO

        self.radio_s = float(epoch_s)
        if sleeps:
            parts = ((_VISIT, 1), (_RELAY, bool(children)), (_CHILD, children))
            period_s = sum(many * (fixed_s + trips * trip_s) for (fixed_s, trips), many in parts)
            self.radio_s = periods * period_s + rounds * (_ROUNDS_S + _ROUNDS_CHILD_S * children)
        listen_w = awake_w = 0.0
        self.idle_j = (physics.RADIO_W if node.idle_w is None else node.idle_w) * epoch_s
        if sleeps and node.idle_w is None:
            listen_w = physics.RADIO_W - physics.LIGHT_SLEEP_W
            awake_w = physics.WORKING_W
            self.idle_j = physics.LIGHT_SLEEP_W * epoch_s + self.radio_s * listen_w
            self.idle_j += awake_s * awake_w

        # A beacon, an answer to each child, and a frame upward that a given packet_j pays for.
        frames = periods * (on_radio + children + (not node.packet_j))
        frames += rounds * (_ROUNDS_FRAMES + _ROUNDS_CHILD_FRAMES * children)
        self.control_j = frames * sending_j(_FRAME_BYTES) + descendants * sending_j(_RECORD_BYTES)
        # A reading's share of a full frame, and of the exchanges that bring it in and send it on
        share = (config["reading_bytes"] + 1) / FRAME_ITEM_BYTES
        reading_j = max(node.packet_j or 0, share * sending_j(250))
        reading_j += share * (0.4 + 0.8 * bool(children)) * trip_s * listen_w
        self.flow_j = reading_j * epoch_s  # for each unit of the flow through it
        # And on top, for each unit of its own rate
        timed = sleeps and not node.packet_j and node.sensing_j is None
        sensing_w = physics.WORKING_W if timed else 0
        other_ms = physics.STEP.ms * cpu_scale + collection_ms / physics.IDLE_COLLECTION_STEPS
        own_j = (blocked_ms + calls * physics.WAKE_MS) * sensing_w + calls * other_ms * awake_w
        given = node.packet_j or node.sensing_j is not None
        self.own_j = (own_j / 1000 + (node.sensing_j or 0 if given else parts_j(node))) * epoch_s
        self.pays_for_pulses = bool(awake_w) and counts_pulses(node)

    def traffic_j(self, rate: float, flow: float) -> float:
        return self.control_j + self.flow_j * flow + self.own_j * rate
