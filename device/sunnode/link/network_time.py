"""Network time on a board whose sleep clock is wrong by up to 1.3 %.

There are three timelines, all in whole milliseconds, since a 32-bit float cannot hold them:

- ticks, which the driver supplies;
- steady time: ticks, with the learned error of every sleep taken out. It never jumps, so all
  timers run on it, and the rest of the firmware calls it `now`;
- network time: steady time plus `offset_ms`, as the parent last told it. It is Unix time.

Over long sleeps the rate moves with the temperature, and an average lags behind it. Averaging less
would amplify each hop's noise down the tree. So the lag is measured instead, and used only to aim
at the parent's window, where no child can inherit it.

Each sleep also has an error of its own, of up to 375 ppm, which nothing can foretell. A node that
took on all of its parent's would hand it to its children with its own, and more at every hop. So it
moves its clock by half of each surprise, and keeps the other half only to aim with.
"""

from sunnode.keeping import kept
from sunnode.timing import AWAKE_PPM, NO_BOUND_MS

_UNLEARNED_PPM = 15000
_STEP_PPM = 2500  # a larger error in a learned clock is someone else's jump, not our drift
_LONG_MS = 250_000
_LEAST_MS = 5000  # of sleep, to learn anything from
_LEAST_FIRST_MS = 14_000
# The rate is averaged over six such sleeps, but within these.
_LEAST_AVERAGED_MS = 300_000
_MOST_AVERAGED_MS = 3_600_000
_LAG_AVERAGED_MS = 7_200_000
_MOST_JITTER_MS = 2000
_MOST_BEHIND_MS = 1000  # or its window would change places with its parent's
_ONE_WAY_MS = 5000  # that a frame may have been on its way
_GIVEN_MS = 2000  # that a computer's time may be out
_NOISE_MS = 36  # in an error, at the worst


class NetworkTime:
    # What any later firmware must be able to take over, so never change this list
    hand_over = kept("offset_ms synced guessed ppm drift_samples")

    keep = kept(
        "_rest _slept_ms _jitter_ms _surprises _span_ms _lag_ppm _basis_ms behind_ms asleep_ms "
        "added_ms _bound_ms _bound_at _bound_asleep_ms"
    )

    # Until it is learned, how far its rate can be from that of a parent that only guesses the time
    guessing_ppm = _UNLEARNED_PPM

    def __init__(self, sleeps: bool) -> None:
        self.offset_ms = 0
        self.synced = False
        self.guessed = False  # it did not come from NTP
        self.gained_ms = 0  # steady time less ticks
        self.behind_ms = 0  # the parent's time less ours, as the last sync left it
        self.ppm = 0
        self.drift_samples = 0 if sleeps else 1  # how many errors `ppm` was learned from
        self._rest = 0
        self._slept_ms = 0  # since the last sync
        self._jitter_ms = 4
        self._surprises = 0
        self._span_ms = 0  # slept before the last sync that was learned from, if that was long
        self._lag_ppm = 0
        self._basis_ms = _LEAST_AVERAGED_MS  # the sleep that `ppm` is an average over
        self.asleep_ms = self.added_ms = 0  # since the boot: by its ticks, and to make up for them
        self._bound_ms, self._bound_at, self._bound_asleep_ms = NO_BOUND_MS, 0, 0

    def slept(self, ticks_ms: int) -> None:
        self._slept_ms += ticks_ms
        self._rest += ticks_ms * self.ppm
        whole = self._rest // 1_000_000
        self._rest -= whole * 1_000_000
        self.gained_ms += whole
        self.asleep_ms += ticks_ms
        self.added_ms += whole

    def error_ms(self, now: int) -> int:
        """How far network time can be from true time."""
        drift = (self.asleep_ms - self._bound_asleep_ms) * self.drift_ppm()
        drift += (now - self._bound_at) * AWAKE_PPM
        return (
            NO_BOUND_MS if self.guessed else min(NO_BOUND_MS, self._bound_ms + drift // 1_000_000)
        )

    def bound(self, now: int, error_ms: int) -> None:
        self._bound_ms, self._bound_at, self._bound_asleep_ms = error_ms, now, self.asleep_ms

    def drift_ppm(self) -> int:
        """At most, while it sleeps. A rate from little sleep, or that has failed, may only harm."""
        if self.ppm and self._basis_ms >= _LEAST_AVERAGED_MS and not self._surprises:
            return self._doubt_ppm()
        return _UNLEARNED_PPM + abs(self.ppm)

    def take_over(self, now: int, time_ms: int, error_ms: int, away_ms: int) -> None:
        """From a clock that ran on through a restart."""
        self.offset_ms, self._slept_ms = time_ms - now, away_ms
        self.bound(now, error_ms + away_ms * self.drift_ppm() // 1_000_000)

    def take_given(self, now: int, offset_ms: int) -> bool:
        """A computer's time, unless ours shows it to be wrong."""
        agrees = self.guessed or abs(offset_ms - self.offset_ms) < self.error_ms(now)
        if agrees:
            self.take_over(now, now + offset_ms, _GIVEN_MS, 0)
            self.synced, self.guessed = True, False
        return agrees

    def sync(self, error_ms: int, learn: bool) -> None:
        """Takes the parent's time. Errors are only comparable while the parent stays the same."""
        slept_ms = self._slept_ms
        self.offset_ms += error_ms
        self.behind_ms *= learn
        error_ms -= self.behind_ms
        if learn and slept_ms > (_LEAST_MS if self.drift_samples else _LEAST_FIRST_MS):
            size_ms = abs(error_ms)
            if size_ms <= 30 + slept_ms // 1000 * self._doubt_ppm() // 1000:
                surprise_ms = error_ms - self.lag_ms(0)
                most_ms = min(slept_ms // 1000, _MOST_BEHIND_MS) * bool(self.drift_samples)
                self.behind_ms = max(-most_ms, min(most_ms, (self.behind_ms + surprise_ms) // 2))
                if slept_ms > _LONG_MS and self.drift_samples:
                    self._learn_lag(surprise_ms)
                elif self.drift_samples and slept_ms > self._span_ms // 32:  # not an extra visit
                    self._jitter_ms = (3 * self._jitter_ms + size_ms + 2) // 4
                    self._span_ms = self._lag_ppm = 0
                before_ms = min(5 * slept_ms, max(slept_ms, _MOST_AVERAGED_MS - slept_ms))
                before_ms = min(self._basis_ms, max(before_ms, _LEAST_AVERAGED_MS, self._span_ms))
                self._basis_ms = slept_ms + before_ms * bool(self.drift_samples)
                self.drift_samples = min(self.drift_samples + 1, 6)
                self.ppm += error_ms * 1_000_000 // self._basis_ms
                self._basis_ms = min(self._basis_ms, _MOST_AVERAGED_MS)
                self._surprises = 0
            elif slept_ms > self._span_ms // 32:  # at extra visits, its parent's clock settles too
                self._surprises += 1
                if self._surprises >= 3:
                    self.drift_samples = self.ppm = self._surprises = 0
                    self._span_ms = self._lag_ppm = 0
        self.offset_ms -= self.behind_ms
        self._slept_ms, self.synced = 0, True

    def correct(self, error_ms: int) -> None:
        """As `sync`, where nothing can be learned."""
        self.offset_ms += error_ms
        self.behind_ms, self._slept_ms, self.synced = 0, 0, True

    def _learn_lag(self, surprise_ms: int) -> None:
        missed_ms = abs(surprise_ms)
        before_ms = self._jitter_ms if self._span_ms else self.guard_ms(0) // 3
        self._jitter_ms = min(max(missed_ms, (7 * before_ms + missed_ms) // 8), _MOST_JITTER_MS)
        self._lag_ppm += surprise_ms * 1000 // (_LAG_AVERAGED_MS // 1000)
        self._span_ms = self._slept_ms
        if self._slept_ms > _MOST_AVERAGED_MS:  # an outage, which says nothing of the next sleep
            self._span_ms = self._lag_ppm = 0

    def lag_ms(self, ahead_ms: int) -> int:
        """How far the parent's clock should gain on ours by sleeping `ahead_ms` more."""
        return (self._slept_ms + ahead_ms) // 1000 * self._lag_ppm // 1000

    def has_slept_long(self) -> bool:
        return self._slept_ms > _LONG_MS

    def learn_from_child(self, now: int, time_ms: int, bound_ms: int) -> int:
        """A guess gives way to a child's true time. Returns the error that was taken out."""
        if not self.guessed:
            return 0
        error_ms = time_ms - self.offset_ms - now
        self.correct(error_ms)
        self.bound(now, bound_ms + _ONE_WAY_MS)
        self.guessed = False
        return error_ms

    def _doubt_ppm(self) -> int:
        if self.drift_samples:
            return _STEP_PPM + self._noise_ppm()
        return self.guessing_ppm if self.guessed else _UNLEARNED_PPM

    def _noise_ppm(self) -> int:
        return _NOISE_MS * 1_000_000 // self._basis_ms

    def guard_ms(self, ahead_ms: int) -> int:
        """How far out the clock may be after sleeping `ahead_ms` more."""
        slept_s = (self._slept_ms + ahead_ms) // 1000
        if not self.drift_samples:
            return 30 + slept_s * self._doubt_ppm() // 1000
        if 1000 * slept_s < self._span_ms * 5 // 4:  # the last such sleeps have shown how far
            return 30 + 3 * self._jitter_ms // 2
        # Temperature moves the rate, so the doubt grows with the time since it was learned.
        doubt_ppm = min(_STEP_PPM, slept_s // 8) + self._noise_ppm()
        return 2 * self._jitter_ms + slept_s * doubt_ppm // 1000
