"""Decides which of a log's dates to believe. Nothing stored is changed.

One stretch of the log is taken as true: the likeliest. Working outward from it, each other stretch
is believed unless it contradicts its believed neighbour. Those that do are spells of wrong dates.
"""

import sqlite3
from collections.abc import Sequence

from sunrelay.log.arrivals import measured_errors
from sunrelay.log.stretches import Stretch, agreement, find_stretches
from sunrelay.mqtt.messages import END_OF_TIME_MS

_HOLE_MS = 6 * 3_600_000  # a smaller error hardly bends a view, and is costlier to look for
_HOLE_EPOCHS = 4
_LONGEST_PAUSE_MS = 5 * 365 * 86_400_000


class Dates:
    """`present` is a span known to be true: the host's time, or an emulated run from end to end.

    `held` is the span of the believed records and readings, if there are any. `plausible` is wider,
    since events and contacts can lie beyond them, but leaves out the spells on either side.
    """

    def __init__(
        self,
        db: sqlite3.Connection,
        epoch_lengths_s: Sequence[int],
        present: tuple[int, int] | None,
    ) -> None:
        self._present = present
        self._measured = measured_errors(db)
        self._hole_ms = max(_HOLE_MS, _HOLE_EPOCHS * 1000 * max(epoch_lengths_s, default=0))
        self._errors_ms: dict[int, int] = {}
        self.spells: list[Stretch] = []
        self.held: tuple[int, int] | None = None
        if stretches := find_stretches(db, epoch_lengths_s, self._hole_ms):
            at = self._likeliest(stretches)
            first = self._farthest_believed(stretches[at::-1])
            self.held = first.since_ms, self._farthest_believed(stretches[at:]).until_ms
            self.spells.sort(key=lambda spell: spell.since_ms)
        self.plausible = self._plausible()

    def true_ms(self, time_ms: int) -> int | None:
        """The time itself, or the best estimate if it lies in a spell. None if there is none."""
        for spell in self.spells:
            if spell.distance_ms(time_ms, time_ms) < self._hole_ms // 2:
                return time_ms - self.error_ms(spell)
        return time_ms if self.plausible[0] <= time_ms < self.plausible[1] else None

    def error_ms(self, spell: Stretch) -> int:
        """How far ahead its dates are: as the logger measured it, or else to within an epoch or
        two, by what was numbered before."""
        if spell.since_ms not in self._errors_ms:
            self._errors_ms[spell.since_ms] = self._measure(spell)
        return self._errors_ms[spell.since_ms]

    def _measure(self, spell: Stretch) -> int:
        assert self.held
        for dated_ms, error_ms in self._measured:
            if spell.distance_ms(dated_ms, dated_ms) < self._hole_ms // 2:
                return error_ms
        ends = spell.ends
        for node, mark in ends.first.items():
            before = (source.end_before(node, mark, *self.held) for source in ends.sources)
            if end_ms := max(filter(None, before), default=None):
                return mark.time_ms - end_ms
        return spell.until_ms - self.held[0]  # the log began with it

    def _likeliest(self, stretches: list[Stretch]) -> int:
        if len(stretches) == 1:
            return 0
        # A spell leaves a hole as long as itself, so what runs on around it reaches further.
        runs = [[stretches[0]]]
        for stretch in stretches[1:]:
            if agreement(runs[-1][-1], stretch) <= 0:
                runs.append([])
            runs[-1].append(stretch)
        reach_ms = [run[-1].until_ms - run[0].since_ms for run in runs for _ in run]

        total_ms = sum(stretch.until_ms - stretch.since_ms for stretch in stretches)

        def rank(at: int) -> tuple[int, ...]:
            stretch = stretches[at]
            away_ms = self._from_present_ms(stretch)
            others_ms = total_ms - (stretch.until_ms - stretch.since_ms)
            return (
                away_ms < self._hole_ms,
                # The others fill the time since it ended: a spell that is still going on.
                abs(away_ms - others_ms) < self._hole_ms and not self._is_future(stretch),
                away_ms < _LONGEST_PAUSE_MS,
                not self._is_future(stretch),
                not stretch.guessed,
                reach_ms[at],
            )

        return max(range(len(stretches)), key=rank)

    def _farthest_believed(self, outward: list[Stretch]) -> Stretch:
        believed = outward[:1]
        for stretch in outward[1:]:
            # Only a stretch with some of the same nodes can contradict its numbers.
            kindred = (one for one in reversed(believed) if one.nodes & stretch.nodes)
            is_wrong = self._contradicts(stretch, next(kindred, believed[-1]))
            (self.spells if is_wrong else believed).append(stretch)
        return believed[-1]

    def _contradicts(self, stretch: Stretch, believed: Stretch) -> bool:
        if self._from_present_ms(stretch) == 0:
            return False
        return (
            (self._is_future(stretch) and not self._is_future(believed))
            or stretch.distance_ms(believed.since_ms, believed.until_ms) > _LONGEST_PAUSE_MS
            or agreement(*sorted((stretch, believed), key=lambda one: one.since_ms)) < 0
        )

    def _from_present_ms(self, stretch: Stretch) -> int:
        return stretch.distance_ms(*self._present) if self._present else END_OF_TIME_MS

    def _is_future(self, stretch: Stretch) -> bool:
        return self._present is not None and stretch.since_ms > self._present[1] + self._hole_ms

    def _plausible(self) -> tuple[int, int]:
        if not self.held:
            return 0, END_OF_TIME_MS
        since_ms, until_ms = self.held
        earliest = [0, since_ms - _LONGEST_PAUSE_MS]
        latest = [END_OF_TIME_MS, until_ms + _LONGEST_PAUSE_MS]
        if self._present:
            latest = [max(until_ms, self._present[1]) + self._hole_ms]
        for spell in self.spells:
            if spell.until_ms < since_ms:
                earliest.append((spell.until_ms + since_ms) // 2)
            elif spell.since_ms > until_ms:
                latest.append((spell.since_ms + until_ms) // 2)
        return max(earliest), min(latest)
