"""What a node expects its work to cost, and the capacity that a budget buys (the paper's Eq. 9)."""

# An ESP32 at 3.3 V; these are beliefs, which the gauge corrects.
RADIO_W = 0.33
AWAKE_W = 0.095
SLEEP_W = 0.00264
DEEP_SLEEP_W = 0.0005
TRANSMIT_W = 1.8
UNANSWERED_J = 0.017  # the radio's own repeats of a frame that nobody acknowledges
WAKE_MS = 3  # into light sleep and out again, which a board cannot time
STEP_MS = WAKE_MS + 2  # with the work around a call to the sensor
WAKE_J = STEP_MS * AWAKE_W / 1000

CONTROL_MARGIN = 1.5  # for retries, and for waiting on children that retry
MICRO = 1_000_000  # rates are whole millionths of a reading per second


_PREAMBLE_J = TRANSMIT_W * 0.6 / 1000
_BYTE_J = TRANSMIT_W * 0.0076 / 1000
_FRAME_J = _PREAMBLE_J + 80 * _BYTE_J
_RECORD_J = 70 * _BYTE_J


def frame_j(frame_bytes: int) -> float:
    return _PREAMBLE_J + _BYTE_J * frame_bytes


class Costs:
    """The cost model of one node. Keys that its config gives replace the ESP32 figures."""

    def __init__(self, config: dict) -> None:
        self.epoch_s = config["epoch_s"]
        self.periods = config["epoch_s"] / config["wake_s"]
        self.forward_limit = config["forward_limit"]
        self._rounds = config["allocator"] == "rounds"
        sleeps = config["link"] == "espnow" and config["sleep"]
        given_idle_w = config["idle_w"]
        self.idle_w = given_idle_w if given_idle_w is not None else SLEEP_W if sleeps else RADIO_W
        # What the radio adds while it is on, and the processor. A given idle_w includes both.
        self.listen_w = RADIO_W - SLEEP_W if sleeps and given_idle_w is None else 0.0
        self.awake_w = AWAKE_W - SLEEP_W if self.listen_w else 0.0
        self.retry_j = UNANSWERED_J if self.listen_w else 0.0
        # A given packet_j is all that a reading costs at each hop: taking it too, unless
        # sensing_j is given for that.
        self.send_j = config["packet_j"] or 0.0
        self.take_j = config.get("sensing_j", 0.0)
        timed = sleeps and not self.send_j and "sensing_j" not in config
        self.sample_w = AWAKE_W - SLEEP_W if timed else 0.0
        self._apart = "two_costs" in config
        self._frame_share = (config["reading_bytes"] + 2) / 190
        self.measured(25, 0.06 * self.periods + 0.15, STEP_MS)

    def measured(self, trip_ms: int, awake_s: float, reading_ms: float, etx: float = 1) -> None:
        """Takes the board's own times: for an exchange, for an epoch's work, and for a reading.

        `etx` is how many tries an exchange with the parent takes.
        """
        self._trip_s = trip_ms / 1000
        self.awake_s = awake_s
        self._retries_j = (etx - 1) * (2 * self._trip_s * self.listen_w + self.retry_j + _FRAME_J)
        self.sample_j = self.take_j + self.sample_w * reading_ms / 1000
        # A reading's share of a full frame, and of the time awake to take that in and send it on
        full_j = _PREAMBLE_J + 250 * _BYTE_J + 2 * self._trip_s * self.listen_w
        self.forward_j = self.send_j or self._frame_share * (full_j + _FRAME_J)
        # What is budgeted for each reading through the node, and on top for each of its own.
        # Without a sensor there is too little between them to be worth the negotiation's heap.
        self.own_j = self.sample_j * self._apart
        self.packet_j = self.forward_j + (self.sample_j - self.own_j)

    def control_j(self, children: int, descendants: int) -> float:
        """An epoch of windows, acknowledgements, negotiation and records."""
        frames = self.periods * (2 + children)
        trips = 2 + children + 2 * bool(children)  # a window with children lingers
        listen_s = self.periods * (0.155 + trips * self._trip_s) + 0.3
        scheduled_j = frames * _FRAME_J + listen_s * self.listen_w + (1 + descendants) * _RECORD_J
        scheduled_j += self.periods * (1 + children / 2) * self._retries_j
        return scheduled_j + self.awake_s * self.awake_w + self.bursts_j(children)

    def bursts_j(self, children: int) -> float:
        """The part of that which `rounds` spends outside the schedule."""
        return 24 * (1 + children) * _FRAME_J + 4 * self.listen_w if self._rounds else 0.0

    def upkeep_j(self, children: int, descendants: int, flow: int = 0) -> float:
        """The paper's E_rx, on the safe side: what an epoch costs before its first reading.

        `flow` is the rate through the node in the epoch before, whose last wake period's
        readings are sent in this one.
        """
        late_j = flow / MICRO * self.epoch_s / self.periods * self.packet_j
        control_j = CONTROL_MARGIN * self.control_j(children, descendants)
        return self.idle_w * self.epoch_s + control_j + late_j

    def affordable(self, budget_j: float, upkeep_j: float, packet_j: float) -> int:
        affordable = (budget_j - upkeep_j) / (packet_j * self.epoch_s)
        return max(0, int(min(affordable, 1000) * MICRO))
