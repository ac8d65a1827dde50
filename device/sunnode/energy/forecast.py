"""The harvest to come: the usual day, learned hour by hour, scaled by today's weather so far.

The day is cut into slots by the epoch number alone, so no time zone is needed. Powers are those
that enter the battery.
"""

from sunnode.keeping import kept
from sunnode.store.tape import Tape

UNKNOWN = -1.0
_LEARNING = 0.15  # weight of the newest day, once there are enough of them
_MEMORY_S = 1200  # how far back "today's weather" looks
_LASTING = 0.85  # how much of today's departure from the usual is left after each hour
_BRIGHTEST = 4.0  # times the usual
# With no history the node counts on a dull winter day that begins after a long night.
_PRIOR_SUN = 0.06  # of the panel's rating, as a mean over day and night
_PRIOR_NIGHT_S = 14 * 3600


class Forecast:
    keep = kept(
        "usual_w _free_w _seen_w _expected_w _latest_w _dark_s _weather _slot _slot_epochs _sum_w "
        "_curtailed",
        then="_keep_days",
    )

    def __init__(self, epoch_s: int, panel_w: float) -> None:
        self.per_day = 86400 // epoch_s
        self.slots = min(24, self.per_day)
        self.slot_s = 86400 / self.slots
        self.usual_w = [UNKNOWN] * self.slots
        self.days = [0] * self.slots  # how many each slot has learned from
        self._prior_w = _PRIOR_SUN * panel_w
        self._fresh = epoch_s / (_MEMORY_S + epoch_s)
        self._epoch_s = epoch_s
        self._free_w = 0.0  # the last harvest that the charger did not hold back
        self._carried = _LASTING ** (epoch_s / 3600)
        self._seen_w = self._expected_w = self._latest_w = self._dark_s = 0.0
        self._weather = 1.0  # today against the usual day
        self._slot = self._slot_epochs = 0
        self._sum_w = 0.0
        self._curtailed = False

    def _keep_days(self, tape: Tape) -> None:
        self.days = list(tape.one(bytes(self.days)))

    def slot(self, epoch: int) -> int:
        return epoch % self.per_day * self.slots // self.per_day

    def learn(self, epoch: int, harvest_w: float, curtailed: bool) -> None:
        """A curtailed harvest is only a lower bound: it may raise the forecast, never lower it."""
        slot = self.slot(epoch)
        if slot != self._slot:
            self._fold()
            self._slot = slot
        usual_w = self.usual_w[slot]
        if curtailed:
            # The sun that filled the battery has not gone out: carry it on, fading.
            harvest_w = self._free_w = max(harvest_w, self._free_w * self._carried)
            self._sum_w += harvest_w
            self._curtailed = True
            harvest_w = max(harvest_w, usual_w * self._weather)
        else:
            self._free_w = harvest_w
            self._sum_w += harvest_w
        self._slot_epochs += 1
        self._latest_w = harvest_w
        self._dark_s = self._dark_s + self._epoch_s if harvest_w < self._prior_w / 4 else 0.0
        self._seen_w += (harvest_w - self._seen_w) * self._fresh
        self._expected_w += (
            (harvest_w if usual_w < 0 else usual_w) - self._expected_w
        ) * self._fresh
        dim_w = self._prior_w / 2 + 1e-9  # brings it back to 1 in the dark, which tells nothing
        self._weather = min(_BRIGHTEST, (self._seen_w + dim_w) / (self._expected_w + dim_w))
        if self.slot(epoch + 1) != slot or self.slots == 1:
            self._fold()

    def _fold(self) -> None:
        if self._slot_epochs:
            slot, mean_w = self._slot, self._sum_w / self._slot_epochs
            if mean_w > self.usual_w[slot] or not self._curtailed:
                days = self.days[slot] = min(255, self.days[slot] + 1)
                self.usual_w[slot] += (mean_w - self.usual_w[slot]) * max(_LEARNING, 1 / days)
        self._sum_w = 0.0
        self._slot_epochs = 0
        self._curtailed = False

    def power_w(self, slot: int) -> float:
        """The best guess for a slot that is about to begin."""
        usual_w = self.usual_w[slot]
        return self._latest_w if usual_w < 0 else usual_w * self._weather

    def outlook_w(self, slot: int) -> list[float]:
        """A day of slots, from this one on."""
        usual_w = self.usual_w[slot:] + self.usual_w[:slot]
        change, hours = self._weather - 1, self.slot_s / 3600
        outlook_w = [w and w + w * change * _LASTING ** (i * hours) for i, w in enumerate(usual_w)]
        if 0 in self.days:
            for i, w in enumerate(usual_w):
                if w < 0:
                    dawned = i * self.slot_s + self._dark_s >= _PRIOR_NIGHT_S
                    outlook_w[i] = self._prior_w * 2 if dawned else self._latest_w * _LASTING**i
        return outlook_w

    def mean_w(self) -> float:
        """Over a usual day and night."""
        unknown = self.usual_w.count(UNKNOWN) if 0 in self.days else 0
        return (sum(self.usual_w) + unknown * (self._prior_w - UNKNOWN)) / self.slots
