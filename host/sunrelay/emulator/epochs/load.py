"""What an epoch costs a node at one place in the tree, where no frames are emulated to count.

It adds up the world's own physics over the usual course of a visit. The times that the protocol
spends listening are fitted to the frames engine on good links, and tools/bench/detail.py compares
the two.
"""

from functools import cached_property
from typing import Any, NamedTuple

from sunnode.energy.costs import MICRO, STEP_MS, Costs
from sunnode.link.schedule import FRAME_ITEM_BYTES, Schedule
from sunnode.links import costs_for, most_rate_for
from sunnode.sensing.sampler import rate_for
from sunnode.wire import encrypted, envelope
from sunrelay.emulator.epochs.rests import LONGEST_REST_S, SHORTEST_DEEP_S, Rests
from sunrelay.emulator.world import aes, physics
from sunrelay.emulator.world.physics import sending_j
from sunrelay.emulator.world.sensors import counts_pulses, parts_j, reading_ms
from sunrelay.network.model import NodeSpec

# An exchange: the wait for a tick at each end and two frames, and both boards' work
_TRIP_MS = 13.0
_TRIP_WORK_MS = 10
_TRIP_CIPHERS = 4  # each of its frames is sealed and opened

# Radio time for each visit, where the radio sleeps: a fixed part, and so many exchanges
_VISIT = (0.160, 2.3)  # its parent's window, and its own with nobody in it
_LEAF_VISIT = (0.061, 1.3)  # with relay = false it holds no window
_RELAY = (0.005, 2.8)  # more for a window with children,
_CHILD = (0.0, 1.0)  # and for each of them
# More where visits are periods apart, and so the clocks are further out
_SELDOM_RELAY = (0.0, 7.0)
_SELDOM_CHILD = (0.0, 1.0)
_DRIFT = (0.00016, 0.0)  # a relay's wait for its children, for each second of the interval
# On any schedule, a child's wait for a relay and its unanswered frames, for each such second
_EARLY = (0.00019, 0.0)
# And on mqtt
_WIFI_VISIT = ((physics.WIFI_JOIN_MS + physics.BROKER_CONNECT_MS) / 1000, 8.0)
_WIFI_RECORD = (0.0, 6.0)  # for each epoch record but the first
_WIFI_ASTRAY = (0.9, 0.0)  # asking whether its planned parent is back
_ROUNDS_S = 0.45  # in an epoch of `rounds`,
_ROUNDS_CHILD_S = 0.05  # and for each child
_VISIT_WAKES = 2.5
_BOOT_READS = 6  # of flash
_ESPNOW_WAITING_S = 0.2  # what the firmware allows at such a visit

_FRAME_BYTES = 55  # of one with no items in it
_RECORD_BYTES = 200  # passing on one epoch record, and its share of a frame
_CIPHER_BYTES = envelope.BODY_BYTES - encrypted.EncryptingEndpoint.body_bytes
_USUAL_CIPHER = aes.work(bytes([encrypted.VERSION]) * 100)
_ROUNDS_FRAMES = 8  # in an epoch of `rounds`,
_ROUNDS_CHILD_FRAMES = 16  # and for each child


class Place(NamedTuple):
    depth: int = 1
    children: int = 0
    descendants: int = 0
    saving: bool = False  # it keeps the schedule that saves energy, for itself or an ancestor
    resting: int = 0  # of its children, those that do so while it does not
    astray: bool = False  # on mqtt, its parent is not the planned one


class Load:
    """Joules an epoch, before any `cost_error`. Rates are in readings per second."""

    def __init__(
        self, node: NodeSpec, config: dict[str, Any], place: Place, cpu_scale: float = 1.0
    ) -> None:
        self.place = place
        self.depth, self.children, self.descendants, self.saving = place[:4]
        self._node, self._config, self._cpu_scale = node, config, cpu_scale
        self._on_radio = config["link"] == "espnow"
        self._rounds = config["allocator"] == "rounds" and not self.saving
        beliefs = self.beliefs = costs_for(config)
        self.interval_s = beliefs.saving_s if self.saving else beliefs.usual_s
        self.sleeps = config["sleep"] if self._on_radio else self.saving or "dozes" in config
        self._itemised = self.sleeps and physics.is_itemised(node.idle_w, config.get("latency_s"))
        self._seldom = self.interval_s > config["wake_s"]
        self.deep = self.sleeps and "deep_sleep" in config and self.interval_s > SHORTEST_DEEP_S
        self.meter_s = min(self.interval_s, LONGEST_REST_S) if self.deep else config["wake_s"]

        self._visits = config["epoch_s"] / self.interval_s
        # The children that come to one of its windows, on average
        self._callers = self.children - place.resting * (1 - self.interval_s / beliefs.saving_s)
        cipher_ms = _TRIP_CIPHERS * _USUAL_CIPHER.ms * ("encrypt" in config)
        self._trip_s = (_TRIP_MS + (_TRIP_WORK_MS + cipher_ms) * cpu_scale) / 1000
        self._collection_ms = physics.MEAN_COLLECTION_MS * cpu_scale
        self._light_w, self._radio_w = physics.light_and_radio_w(
            node.idle_w, config["link"], self._itemised
        )
        blocked_ms, span_ms, calls = reading_ms(node)
        blocked_ms += round(calls * physics.READING.ms * cpu_scale)
        awake_s = self._awake_s()

        # What the firmware would measure
        self.measures = (round(1000 * self._trip_s), awake_s, blocked_ms + calls * STEP_MS)
        self.own_rate = rate_for(span_ms + calls * STEP_MS) / MICRO  # that it has the time for
        self._believe()
        self.radio_s = self._radio_s() if self.sleeps else float(config["epoch_s"])
        self.rests = self._rests() if self.deep else None
        self.idle_j = self._idle_j(awake_s)
        self.control_j = self._control_j()
        # For each unit of the flow through it: the radio's time on, and all that it costs
        self.listen_w = (self._radio_w - self._light_w) * self._itemised
        self.flow_s, self.flow_j = (part * config["epoch_s"] for part in self._passing_on())
        # And on top, for each unit of its own rate
        self.own_j = self._sensing_j(blocked_ms, calls) * config["epoch_s"]
        self.pays_for_pulses = self._itemised and counts_pulses(node)

    @cached_property
    def stretched(self) -> "Load":
        """At the same place, saving energy."""
        place = self.place._replace(saving=True, resting=0)
        return Load(self._node, self._config, place, self._cpu_scale)

    def teach(self, costs: Costs) -> None:
        """Gives a firmware's cost model the pace, and the times that it would have measured."""
        costs.waiting_s = 0.0
        if self.sleeps:
            costs.waiting_s = _ESPNOW_WAITING_S * self._seldom if self._on_radio else _WIFI_VISIT[0]
        costs.pace(self.interval_s)
        costs.measured(*self.measures)

    def waking_j(self, rate: float) -> float:
        """On top of `idle_j`: the boots, or the light sleep, for readings between its visits."""
        return self.rests.broken_j(rate) - self.rests.unbroken_j if self.rests else 0.0

    def spent_j(self, rate: float, flow: float) -> tuple[float, float]:
        """An epoch's idling, with all of the radio's time on; and its traffic, which is what a
        `cost_error` makes dearer."""
        listen_j = self.flow_s * flow * self.listen_w
        idle_j = self.idle_j + listen_j + (self.waking_j(rate) if self.rests else 0.0)
        return idle_j, self.control_j + self.flow_j * flow + self.own_j * rate - listen_j

    def _believe(self) -> None:
        """What the firmware would set aside and offer."""
        beliefs, schedule = self.beliefs, Schedule(self._config)
        self.teach(beliefs)
        schedule.trips.mean_ms = self.measures[0]
        most_rate = most_rate_for(self._config)
        self.most_rate = most_rate(schedule, self.depth, 1 + self.descendants, self.sleeps)
        self.upkeep_j = beliefs.upkeep_j(self.children, self.descendants)
        # On top, for each millionth of the last epoch's flow
        busy_j = beliefs.upkeep_j(self.children, self.descendants, MICRO)
        self.late_j = (busy_j - self.upkeep_j) / MICRO

    def _awake_s(self) -> float:
        """With the radio off, and apart from readings and boots."""
        scale = self._cpu_scale
        wake_ms = physics.WAKE_MS + physics.STEP.ms * scale
        visit_ms = _VISIT_WAKES * wake_ms + 2 * self._collection_ms + physics.METER_MS
        looks = max(0.0, self._config["epoch_s"] / self.meter_s - self._visits)  # at the meters
        turn_ms = (physics.FLASH_WRITE.ms + physics.EPOCH.ms) * scale
        return (self._visits * visit_ms + looks * (wake_ms + physics.METER_MS) + turn_ms) / 1000

    def _radio_s(self) -> float:
        callers = self._callers
        relay = min(1.0, callers)
        if self._on_radio:
            visit = _VISIT if self._node.relay else _LEAF_VISIT
            parts = [(visit, 1.0), (_RELAY, relay), (_CHILD, callers)]
            parts.append((_EARLY, (self.depth > 1) * self.interval_s))
            if self._seldom:
                parts += [(_SELDOM_RELAY, relay), (_SELDOM_CHILD, callers)]
                parts.append((_DRIFT, relay * self.interval_s))
        else:
            records = max(0.0, 1 / self._visits - 1)
            parts = [(_WIFI_VISIT, 1.0), (_WIFI_RECORD, records), (_WIFI_ASTRAY, self.place.astray)]
        visit_s = sum(many * (fixed_s + trips * self._trip_s) for (fixed_s, trips), many in parts)
        return self._visits * visit_s + self._rounds * (_ROUNDS_S + _ROUNDS_CHILD_S * callers)

    def _rests(self) -> Rests:
        work_ms = physics.LOADING.ms + physics.RESTORING.ms + physics.KEEPING.ms
        work_ms += _BOOT_READS * physics.FLASH_READ.ms
        work_ms = work_ms * self._cpu_scale + self._collection_ms + physics.METER_MS
        light_w = self._light_w - physics.deep_sleep_w(self._node.idle_w)
        boot_j = physics.BOOT_J + work_ms / 1000 * (physics.WORKING_W + light_w)
        # Readings that were in step on the usual schedule stay so when it is stretched.
        beats_s = [s for s in (self.interval_s, self.beliefs.usual_s) if s > self._config["wake_s"]]
        return Rests(self._config["epoch_s"], self.interval_s, beats_s, boot_j, light_w)

    def _idle_j(self, awake_s: float) -> float:
        epoch_s = self._config["epoch_s"]
        if not self._itemised:
            return self._radio_w * epoch_s
        idle_j = self.radio_s * (self._radio_w - self._light_w) + awake_s * physics.WORKING_W
        if not self._on_radio:
            idle_j += self._visits * physics.WIFI_JOIN_EXTRA_J
        if self.rests:
            return (
                idle_j + physics.deep_sleep_w(self._node.idle_w) * epoch_s + self.rests.unbroken_j
            )
        return idle_j + self._light_w * epoch_s

    def _control_j(self) -> float:
        # A beacon, an answer to each child, and a frame upward that a given packet_j pays for.
        beacons = self._on_radio and self._node.relay
        frames = self._visits * (beacons + self._callers + (not self._node.packet_j))
        frames += self._rounds * (_ROUNDS_FRAMES + _ROUNDS_CHILD_FRAMES * self._callers)
        frame_bytes = _FRAME_BYTES + _CIPHER_BYTES * ("encrypt" in self._config)
        return frames * sending_j(frame_bytes) + self.descendants * sending_j(_RECORD_BYTES)

    def _passing_on(self) -> tuple[float, float]:
        """A reading's seconds and joules: its share of a full frame, and of the exchanges that
        bring it in and send it on."""
        room_bytes = FRAME_ITEM_BYTES - _CIPHER_BYTES * ("encrypt" in self._config)
        share = (self._config["reading_bytes"] + 1) / room_bytes
        listen_s = share * (0.4 + 0.8 * bool(self.children)) * self._trip_s * self.sleeps
        sending = max(self._node.packet_j or 0, share * sending_j(250))
        return listen_s, sending + listen_s * self.listen_w

    def _sensing_j(self, blocked_ms: int, calls: int) -> float:
        node = self._node
        given = node.packet_j or node.sensing_j is not None
        awake_ms = 0.0
        if self.sleeps and not given:
            awake_ms += blocked_ms + calls * physics.WAKE_MS
        if self._itemised:
            step_ms = physics.STEP.ms * self._cpu_scale
            awake_ms += calls * (step_ms + self._collection_ms / physics.IDLE_COLLECTION_STEPS)
        drawn_j = node.sensing_j or 0 if given else parts_j(node)
        return awake_ms / 1000 * physics.WORKING_W + drawn_j
