"""Fits the work that keeps a board deaf between the moments when a neighbour waits for it.

That is a sensor that blocks, the turn of the epoch, and chores on flash. Each is expected to take
as long as it did the last time.
"""

from sunnode.energy.costs import MICRO
from sunnode.energy.ledger import Ledger
from sunnode.epoch.chores import Chores
from sunnode.epoch.turn import Epochs
from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.link.schedule import Schedule
from sunnode.overlays import overlay
from sunnode.sensing.sampler import Sampler
from sunnode.timing import NEVER

_FIRST_TURN_MS = 400
_TRIFLE_J = 0.1  # for an epoch's readings: to skip them would lose more than it saves
_SHORT_MS = 60  # of blocking, which is not worth putting off until a search has ended
_BRIEF_MS = 8  # a sensor that blocks no longer than this keeps nobody waiting


class SlowWork:
    keep = kept("_turn_ms")

    def __init__(
        self,
        schedule: Schedule,
        free_ms: "Callable[[int], int]",
        ledger: Ledger,
        epochs: Epochs,
        sampler: Sampler,
        chores: Chores,
        clock: "Callable[[], int]",
    ) -> None:
        self._schedule, self._free_ms, self._clock = schedule, free_ms, clock
        self._ledger, self._epochs, self._sampler, self._chores = ledger, epochs, sampler, chores
        self._turn_ms = _FIRST_TURN_MS

    def next_at(self, now: int, radio_lingers: object) -> int:
        """When its next piece can start, leaving out any that waits for the link."""
        turn_at = self._epochs.at
        due = turn_at if turn_at < self._chores.at else self._chores.at
        sample_at, blocks_ms = self._sampler.at, self._sampler.blocks_ms
        if due > now and (blocks_ms <= _BRIEF_MS or sample_at > now):
            return due if due < sample_at else sample_at
        free_ms = self._free_ms(now)
        if due <= now:
            return now if free_ms > self._turn_ms else NEVER
        if radio_lingers and blocks_ms > _SHORT_MS:  # the driver must first switch the radio off
            return due
        # A sensor that blocks for most of a period has to make do with the longest gap there is.
        needed_ms = min(blocks_ms + _BRIEF_MS, self._schedule.period_ms // 2)
        if not self._schedule.shift_ms:  # else the turn follows the marks, and may wait for them
            free_ms = min(free_ms, turn_at - now)
        return now if free_ms >= needed_ms else due

    def step(self, now: int, ticks_ms: int, channel: int) -> "int | None":
        """Does one piece. If that was a call to the sensor, returns its time, which is paid for."""
        if now >= self._chores.at:
            self._chores.step(now)
        elif now >= self._epochs.at:
            self._epochs.step(now)
            self._turn_ms = min(self._clock() - ticks_ms, self._schedule.band_ms)
        else:
            return self._sample(now, ticks_ms, channel)
        return None

    @overlay("routine")
    def _sample(self, now: int, ticks_ms: int, channel: int) -> "int | None":
        ledger, sampler = self._ledger, self._sampler
        epoch_j = ledger.costs.sample_j * ledger.costs.epoch_s * sampler.rate / MICRO
        if epoch_j > _TRIFLE_J and ledger.room_j(now) <= 0 and sampler.skip(now):
            ledger.throttled = True
            return None
        blocked_ms = sampler.take(now, ticks_ms)
        reading, sampler.reading = sampler.reading, ()
        ledger.sensed(blocked_ms, bool(reading))
        if reading:
            self._chores.after_reading(now, reading, sampler.at)
        if blocked_ms and channel:
            ledger.listened(blocked_ms)
        return blocked_ms
