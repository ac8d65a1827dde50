"""The harvest to come: the usual day, learned hour by hour, scaled by today's weather so far.

The day is cut into slots by the epoch number alone, so no time zone is needed. Powers are those
that enter the battery.
"""

UNKNOWN = -1.0
_LEARNING = 0.15  # weight of the newest day, once there are enough of them
_MEMORY_S = 2400  # how far back "today's weather" looks
_LASTING = 0.85  # how much of today's departure from the usual is left after each hour
_BRIGHTEST = 4.0  # times the usual
# With no history the node counts on a dull winter day that begins after a long night.
_PRIOR_SUN = 0.04  # of the panel's rating, as a mean over day and night
_PRIOR_NIGHT_S = 14 * 3600


class Forecast:
    def __init__(self, epoch_s: int, panel_w: float) -> None:
        self.per_day = 86400 // epoch_s
        self.slots = min(24, self.per_day)
        self.slot_s = 86400 / self.slots
        self.usual_w = [UNKNOWN] * self.slots
        self.days = bytearray(self.slots)  # how many each slot has learned from
        self._prior_w = _PRIOR_SUN * panel_w
        self._keep = _MEMORY_S / (_MEMORY_S + 2 * epoch_s)
        self._fading = [_LASTING ** (i * self.slot_s / 3600) for i in range(self.slots)]
        self._epoch_s = epoch_s
        self._seen_w = self._expected_w = self._latest_w = self._dark_s = 0.0
        self._slot = self._epochs = 0
        self._sum_w = 0.0
        self._curtailed = False

    def slot(self, epoch: int) -> int:
        return epoch % self.per_day * self.slots // self.per_day

    def learn(self, epoch: int, harvest_w: float, curtailed: bool) -> None:
        """A curtailed harvest is only a lower bound: it may raise the forecast, never lower it."""
        slot = self.slot(epoch)
        if slot != self._slot:
            self._fold()
            self._slot = slot
        self._sum_w += harvest_w
        self._epochs += 1
        usual_w = self.usual_w[slot]
        if curtailed:
            self._curtailed = True
            harvest_w = max(harvest_w, usual_w * self._weather())
        self._latest_w = harvest_w
        self._dark_s = self._dark_s + self._epoch_s if harvest_w < self._prior_w / 4 else 0.0
        keep = self._keep
        self._seen_w = self._seen_w * keep + harvest_w * (1 - keep)
        self._expected_w = self._expected_w * keep + (harvest_w if usual_w < 0 else usual_w) * (
            1 - keep
        )
        if self.slot(epoch + 1) != slot or self.slots == 1:
            self._fold()

    def _fold(self) -> None:
        if self._epochs:
            slot, mean_w = self._slot, self._sum_w / self._epochs
            if mean_w > self.usual_w[slot] or not self._curtailed:
                days = self.days[slot] = min(255, self.days[slot] + 1)
                self.usual_w[slot] += (mean_w - self.usual_w[slot]) * max(_LEARNING, 1 / days)
        self._sum_w = 0.0
        self._epochs = 0
        self._curtailed = False

    def _weather(self) -> float:
        """Today against the usual day. It returns to 1 in the dark, which tells nothing."""
        dim_w = self._prior_w / 4 + 1e-9
        return min(_BRIGHTEST, (self._seen_w + dim_w) / (self._expected_w + dim_w))

    def power_w(self, slot: int) -> float:
        """The best guess for a slot that is about to begin."""
        usual_w = self.usual_w[slot]
        return self._latest_w if usual_w < 0 else usual_w * self._weather()

    def outlook_w(self, slot: int) -> list[float]:
        """A day of slots, from this one on."""
        usual_w = self.usual_w[slot:] + self.usual_w[:slot]
        change = self._weather() - 1
        outlook_w = [w + w * change * left for w, left in zip(usual_w, self._fading)]
        if UNKNOWN in usual_w:
            for i, w in enumerate(usual_w):
                if w < 0:
                    dawned = i * self.slot_s + self._dark_s >= _PRIOR_NIGHT_S
                    outlook_w[i] = self._prior_w * 2 if dawned else self._latest_w * 0.7**i
        return outlook_w

    def mean_w(self) -> float:
        """Over a usual day and night."""
        unknown = self.usual_w.count(UNKNOWN)
        return (sum(self.usual_w) + unknown * (self._prior_w - UNKNOWN)) / self.slots
