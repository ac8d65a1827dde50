"""What a node expects its work to cost, and the capacity that a budget buys (the paper's Eq. 9)."""

from sunnode.keeping import kept
from sunnode.store.tape import Tape
from sunnode.timing import DEEP_SLEEP_MS, saving_interval_ms, usual_interval_ms

# An ESP32 at 3.3 V; these are beliefs, which the gauge corrects.
RADIO_W = 0.33
AWAKE_W = 0.095
SLEEP_W = 0.00264
DEEP_SLEEP_W = 0.0005
TRANSMIT_W = 1.8
UNANSWERED_J = 0.017  # the radio's own repeats of a frame that nobody acknowledges
BOOT_J = 0.08  # what a boot takes beyond the time awake
JOIN_J = 0.15  # and joining Wi-Fi, beyond the time with the radio on
WAKE_MS = 3  # into light sleep and out again, which a board cannot time
STEP_MS = WAKE_MS + 2  # with the work around a call to the sensor
WAKE_J = STEP_MS * AWAKE_W / 1000

_LONG_RANGE_AIRTIME = 4  # 250 kbit/s, for 1 Mbit/s

CONTROL_MARGIN = 1.5  # for retries, and for waiting on children that retry
MICRO = 1_000_000  # rates are whole millionths of a reading per second


_PREAMBLE_J = TRANSMIT_W * 0.6 / 1000
_BYTE_J = TRANSMIT_W * 0.0076 / 1000
_FRAME_J = _PREAMBLE_J + 80 * _BYTE_J
_RECORD_J = 70 * _BYTE_J
_WAKING_J = BOOT_J + 1.7 * AWAKE_W  # from deep sleep, and back
_LINGER_S = 20  # in light sleep, around a visit
_IN_STEP = 0.01  # how near a whole number of readings to a visit, or of visits to a reading


def frame_j(frame_bytes: int) -> float:
    return _PREAMBLE_J + _BYTE_J * frame_bytes


class Costs:
    """The cost model of one node. Keys that its config gives replace the ESP32 figures."""

    checks: "list[int] | tuple" = ()  # for each value under an alarm, the seconds between them
    airtime = 1  # of a frame, as a multiple of that at the ordinary rate
    keep = kept("_measures waiting_s usual_s interval_s", then="_pace_again")

    def __init__(self, config: dict) -> None:
        self.epoch_s = config["epoch_s"]
        self.forward_limit = config["forward_limit"]
        self._rounds = config["allocator"] == "rounds"
        self._on_wifi = config["link"] == "mqtt"
        self.sleeps = "dozes" in config if self._on_wifi else config["sleep"]
        self._deep = "deep_sleep" in config
        if "long_range" in config:
            self.airtime = _LONG_RANGE_AIRTIME
        self._given_w = config["idle_w"]
        # Without latency_s, a given idle_w includes listening and the processor.
        self._itemised = self._given_w is None or "latency_s" in config
        self.wake_s = config["wake_s"]
        usual_ms = usual_interval_ms(config)
        self.usual_s = usual_ms // 1000 if self.sleeps else self.wake_s
        self.saving_s = saving_interval_ms(usual_ms) // 1000
        # A given packet_j is all that a reading costs at each hop: taking it too, unless
        # sensing_j is given for that.
        self.send_j = config["packet_j"] or 0.0
        self.take_j = config.get("sensing_j", 0.0)
        self._timed = not self.send_j and "sensing_j" not in config
        self._apart = "two_costs" in config
        self._frame_share = (config["reading_bytes"] + 2) / 190
        self._measures: tuple = (25, 0.06 * self.epoch_s / self.usual_s + 0.3, STEP_MS, 1)
        self.waiting_s = 0.0  # at each visit, for a clock's error or to join Wi-Fi
        self.pace(self.usual_s)

    def _pace_again(self, tape: Tape) -> None:
        self.pace(self.interval_s)

    def pace(self, interval_s: int) -> None:
        """Sets the figures for a visit that often. Each power but `idle_w` is on top of that."""
        self.interval_s = interval_s
        self.periods = max(1, self.epoch_s / interval_s)  # an epoch must pay for a whole visit
        sleeps = self.sleeps or (self._on_wifi and interval_s > self.usual_s)
        given_w = self._given_w
        self.idle_w = given_w if given_w is not None else SLEEP_W if sleeps else RADIO_W
        self.listen_w = self.awake_w = self.light_w = self.deep_w = self.retry_j = 0.0
        if sleeps and self._itemised:
            light_w, radio_w = self.idle_w, self.idle_w + RADIO_W - SLEEP_W
            if self._on_wifi and given_w is not None:
                light_w, radio_w = min(given_w, SLEEP_W), given_w
            deep_w = min(DEEP_SLEEP_W, light_w)
            self.idle_w = deep_w if self._deep and 1000 * interval_s > DEEP_SLEEP_MS else light_w
            self.light_w, self.deep_w = light_w - self.idle_w, deep_w - self.idle_w
            self.listen_w = radio_w - self.idle_w
            self.awake_w = AWAKE_W - SLEEP_W + self.light_w
            self.retry_j = 0.0 if self._on_wifi else UNANSWERED_J * self.airtime
        # A short rest is spent in light sleep, even on a board on which a boot would cost less.
        self.rest_j = max(_WAKING_J, self.light_w * DEEP_SLEEP_MS / 1000)
        self.sample_w = AWAKE_W - SLEEP_W if sleeps and self._timed else 0.0
        self.measured(*self._measures)

    def measured(self, trip_ms: int, awake_s: float, reading_ms: float, etx: float = 1) -> None:
        """Takes the board's own times: for an exchange, for an epoch's work, and for a reading.

        `etx` is how many tries an exchange with the parent takes.
        """
        self._measures = trip_ms, awake_s, reading_ms, etx
        self._trip_s = trip_ms / 1000
        self.awake_s = awake_s
        trips_j = 2 * self._trip_s * self.listen_w
        self._retries_j = (etx - 1) * (trips_j + self.retry_j + _FRAME_J * self.airtime)
        self.sample_j = self.take_j + self.sample_w * reading_ms / 1000
        # A reading's share of a full frame, and of the time awake to take that in and send it on
        full_j = (_PREAMBLE_J + 250 * _BYTE_J + _FRAME_J) * self.airtime + trips_j
        self.forward_j = self.send_j or self._frame_share * full_j
        # What is budgeted for each reading through the node, and on top for each of its own.
        # Without a sensor there is too little between them to be worth the negotiation's heap.
        self.own_j = self.sample_j * self._apart
        self.packet_j = self.forward_j + (self.sample_j - self.own_j)

    def control_j(self, children: int, descendants: int) -> float:
        """An epoch of windows, acknowledgements, negotiation and records."""
        frames = self.periods * (2 + children)
        trips = 2 + children + 2 * bool(children)  # a window with children lingers
        listen_s = self.periods * (0.155 + self.waiting_s + trips * self._trip_s) + 0.3
        sending_j = (frames * _FRAME_J + (1 + descendants) * _RECORD_J) * self.airtime
        scheduled_j = sending_j + listen_s * self.listen_w
        scheduled_j += self.periods * (1 + children / 2) * self._retries_j
        if self._on_wifi and self.listen_w:
            scheduled_j += self.periods * JOIN_J
        return scheduled_j + self.awake_s * self.awake_w + self.bursts_j(children)

    def bursts_j(self, children: int) -> float:
        """The part of that which `rounds` spends outside the schedule."""
        sending_j = 24 * (1 + children) * _FRAME_J * self.airtime
        has_bursts = self._rounds and self.interval_s <= self.usual_s  # not while it saves energy
        return sending_j + 4 * self.listen_w if has_bursts else 0.0

    def upkeep_j(self, children: int, descendants: int, flow: int = 0) -> float:
        """The paper's E_rx, on the safe side: what an epoch costs before its first reading.

        `flow` is the rate through the node in the epoch before, whose last readings are
        sent in this one.
        """
        late_j = flow / MICRO * max(self.wake_s, self.interval_s - self.epoch_s) * self.packet_j
        control_j = CONTROL_MARGIN * self.control_j(children, descendants)
        if self.light_w:
            # The turn of the epoch shares a visit's boot, if one is a whole number of the other.
            apart = self.interval_s % self.epoch_s and self.epoch_s % self.interval_s
            wakes = max(1, self.periods) + bool(apart)
            control_j += wakes * (_WAKING_J + _LINGER_S * self.light_w)
        for check_s in self.checks:
            boots_j = self.rest_j * bool(self.light_w and check_s % self.interval_s)
            control_j += self.epoch_s / check_s * (self.sample_j + WAKE_J + boots_j)
        return self.idle_w * self.epoch_s + control_j + late_j

    def waking_j(self, rate: float) -> float:
        """For an epoch of its own readings, at that many a second, between visits in deep sleep.

        Each ends a rest, unless it keeps step with the visits and so shares a boot with one.
        """
        rests, ratio = rate * self.epoch_s, rate * self.interval_s
        if ratio and (max(ratio, 1 / ratio) + _IN_STEP) % 1 < 2 * _IN_STEP:
            rests = max(0, rests - max(1, self.periods))
        return min(rests * self.rest_j, self.light_w * self.epoch_s)

    def affordable(self, budget_j: float, upkeep_j: float, packet_j: float) -> int:
        affordable = (budget_j - upkeep_j) / (packet_j * self.epoch_s)
        return max(0, int(min(affordable, 1000) * MICRO))
