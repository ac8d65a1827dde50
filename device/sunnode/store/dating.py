"""Dates the readings that a node takes while it is out of touch, and carries its clock over a boot.

Such a *spell* has a clock of its own, which nothing sets and whose rate nothing changes. A reading
is stamped by that, with a bound that grows. When true time comes again, the spell's two ends go
into a file, and its readings are dated between them each time that they are read.
"""

from struct import calcsize, pack, unpack

from sunnode.hints import Any, Flash, Iterator
from sunnode.keeping import kept
from sunnode.store.entries import checksum, entries_of, piece_of
from sunnode.store.runs import ERROR_AT, SPELL_AT
from sunnode.timing import AWAKE_PPM, NEVER, NO_BOUND_MS
from sunnode.wire.items.readings import error_code

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.store.runs import Row

NOTE, _NOTE_MAGIC, _NOTE = "clock", b"SRC\x01", "<BHqqqBiBqqqiiqq"
SPELLS, _SPELL_MAGIC, _SPELL = "clock-spells", b"SRD\x01", "<BqqqIII"
_MOST_SPELL_BYTES = 4000  # with more, the older half goes
_FRESH_MS = 60_000
_PATIENCE_MS = 3_600_000  # for a gateway that is back before its time server is
_WORTH_A_WRITE_MS = 10_000  # of a bound
_STALE_MS = 10_000  # by which the note may come to misjudge the time
_SYNCED, _GUESSED, _STOPPED = 1, 2, 4
# Between two known ends only a change of the clock's rate counts. These are twice docs/physics.md's
# daily swing, with all that it can add up to, and twice the error of a sleep.
_SWING_PPM, _MOST_SWING_MS, _SLEEP_PPM = 2000, 30_000, 750


def _spell_number(began_ms: int) -> int:
    return 1 + began_ms // 1000 % 255


class Dating:
    """`time` is the NetworkTime. `began_ms` is 0 unless a spell is open."""

    keep = kept(
        "began_ms _error_ms _ppm _drift_ppm _slip_ms _offset_ms _asleep_ms _routed_at "
        "_noted_ms _noted_ppm"
    )

    def __init__(self, flash: "Flash", time: "Any") -> None:
        self._flash, self._time = flash, time
        self._noted_ms = self._noted_ppm = 0  # the offset and the rate that the note stands for
        self.began_ms = self._error_ms = self._ppm = self._drift_ppm = self._routed_at = 0
        self._slip_ms = 0  # what restarts may have put the clock out by
        self._offset_ms = self._asleep_ms = 0  # of its clock; and how long it had slept before

    def stamp(self, now: int, routed: bool, boot: int) -> "tuple[int, int]":
        """The time, and the part of a row's mark that tells of it."""
        time = self._time
        time_ms, error_ms, spell = now + time.offset_ms, time.error_ms(now), 0
        if not routed:
            if not self.began_ms:
                self._noted_ms, self._slip_ms = NEVER, 0
                self.began_ms, self._error_ms = time_ms, error_ms
                if not time.synced:  # two boots may guess alike, so their spells' numbers differ
                    self.began_ms -= (time_ms - 1000 * boot) % 255_000
                self._ppm, self._drift_ppm = time.ppm, time.drift_ppm()
                self._set(now, time_ms, 0)
            time_ms, error_ms = self._read(now)
            self._routed_at, spell = 0, _spell_number(self.began_ms)
        return time_ms, spell << SPELL_AT | _bound_mark(error_ms)

    def _set(self, now: int, time_ms: int, slept_ms: int) -> None:
        self._asleep_ms = self._time.asleep_ms - slept_ms
        self._offset_ms += time_ms - self._read(now)[0]

    def _read(self, now: int) -> "tuple[int, int]":
        """The spell's clock, and how far it can be out."""
        slept_ms = self._time.asleep_ms - self._asleep_ms
        time_ms = now - self._time.added_ms + slept_ms * self._ppm // 1_000_000 + self._offset_ms
        drift = slept_ms * self._drift_ppm + (time_ms - self.began_ms) * AWAKE_PPM
        return time_ms, self._error_ms + self._slip_ms + drift // 1_000_000

    def may_end(self, routed: bool) -> bool:
        """A parent that is cut off too may know more than a guess."""
        return self.began_ms > 0 and (routed or self._error_ms >= NO_BOUND_MS)

    def can_end(self, now: int, routed: bool) -> bool:
        """Whether the time is as good as it is going to get."""
        self._routed_at = (self._routed_at or now) * routed
        error_ms = self._time.error_ms(now)
        if routed and (error_ms <= _FRESH_MS or now - self._routed_at > _PATIENCE_MS):
            return True
        return error_ms < NO_BOUND_MS <= self._error_ms

    def end(self, now: int) -> None:
        (ended_ms, own_ms), began_ms = self._read(now), self.began_ms
        step_ms, error_ms = now + self._time.offset_ms - ended_ms, self._time.error_ms(now)
        self.began_ms, self._noted_ms = 0, NEVER
        is_good = own_ms < _WORTH_A_WRITE_MS and abs(step_ms) <= error_ms
        if own_ms < NO_BOUND_MS and (own_ms <= error_ms or is_good):
            return
        first_ms, more_ms = self._error_ms, self._slip_ms
        if own_ms < NO_BOUND_MS:
            slept_ms = self._time.asleep_ms - self._asleep_ms
            awake_ms = ended_ms - began_ms - slept_ms
            least_ms = abs(step_ms) - error_ms  # that its clock is out by
            if least_ms > own_ms:  # a clock has jumped, and nothing says whose or when
                more_ms, step_ms = own_ms + abs(step_ms), 0
            elif least_ms > own_ms - first_ms:  # it began wrong, so only this end counts
                first_ms = NO_BOUND_MS
            else:  # the step came from its sleeps, which need not have been spread evenly
                more_ms += abs(step_ms) * min(max(0, awake_ms), slept_ms + 1) // (slept_ms + 1)
        errors_ms = [min(one + more_ms, NO_BOUND_MS) for one in (first_ms, error_ms)]
        fields = (began_ms, ended_ms, step_ms, errors_ms[0], errors_ms[1], self._drift_ppm)
        entry = pack(_SPELL, calcsize(_SPELL), *fields)
        try:
            self._flash.append(SPELLS, entry + checksum(_SPELL_MAGIC, entry))
            if piece_of(self._flash, SPELLS, _MOST_SPELL_BYTES):
                self._flash.replace(SPELLS, self._flash.read(SPELLS, _MOST_SPELL_BYTES // 2))
        except OSError:
            pass  # its readings keep their stamps, and their wider bounds

    def dated(self, rows: "list[Row]", known: list) -> "Iterator[Row]":
        """The rows of one run. `known` is the caller's place for the spell that was last used."""
        spell, first_ms = rows[0][1] >> SPELL_AT, rows[0][3]
        if spell and not (known and _holds(known, spell, first_ms)):
            known.clear()
            for entry, _, _ in entries_of(self._flash, SPELLS, _SPELL_MAGIC, 0):
                if len(entry) == entry[0] == calcsize(_SPELL):
                    ends = list(unpack(_SPELL, entry)[1:])
                    if _holds(ends, spell, first_ms):
                        known[:] = ends
        for boot, mark, seq, time_ms, values in rows:
            if spell and known:
                time_ms, error_ms = _between(time_ms, *known)
                mark = mark & 0xFFFE | _bound_mark(error_ms)
            yield boot, mark & (1 << SPELL_AT) - 1, seq, time_ms, values

    # From one boot to the next

    def is_stale(self, now: int) -> bool:
        """Whether the note lacks an end of a spell, or would set the clock wrong after a crash."""
        time = self._time
        foreseen_ms = self._noted_ms + (now - time.added_ms) * self._noted_ppm // 1_000_000
        return abs(time.offset_ms + time.added_ms - foreseen_ms) > _STALE_MS

    def save(self, now: int, calendar_ms: int, boot: int, safe: int, stops: bool) -> None:
        """`safe` is only kept for the caller. `stops` says that the board is about to sleep."""
        time = self._time
        self._noted_ppm, ticks_ms = time.ppm, now - time.added_ms
        self._noted_ms = time.offset_ms + time.added_ms - ticks_ms * time.ppm // 1_000_000
        marks = _SYNCED * time.synced | _GUESSED * time.guessed | _STOPPED * stops
        own_ms = self._read(now)[0] if self.began_ms else 0
        fields = (
            boot,
            calendar_ms,
            safe,
            now + time.offset_ms,
            marks,
            time.ppm,
            time.drift_samples,
        )
        spell = (
            self.began_ms,
            own_ms,
            time.asleep_ms - self._asleep_ms,
            self._ppm,
            self._drift_ppm,
        )
        errors_ms = (time.error_ms(now), self._error_ms << 30 | min(self._slip_ms, NO_BOUND_MS))
        entry = pack(_NOTE, calcsize(_NOTE), *(fields + spell + errors_ms))
        try:
            try:
                self._flash.replace(NOTE, entry + checksum(_NOTE_MAGIC, entry))
            except OSError:
                self._flash.remove(NOTE)  # it may be from before a power cut
        except OSError:
            pass

    def resume(self, now: int, calendar_ms: int, boot: int, least_ms: int) -> int:
        """Sets the time from the note of that boot, and returns its `safe`.

        Where the calendar has not run on, it is negative, and the time only a guess.
        """
        time, safe = self._time, 0
        for entry, _, _ in entries_of(self._flash, NOTE, _NOTE_MAGIC, 0):
            if len(entry) != calcsize(_NOTE):
                break
            got = unpack(_NOTE, entry)
            safe, time_ms, marks = got[3:6]
            time.ppm, time.drift_samples = got[6], max(time.drift_samples, got[7])
            least_ms, away_ms = max(least_ms, time_ms), calendar_ms - got[2]
            if away_ms < 0 or got[1] != boot:
                break
            # A crash comes at an unknown time after the note, and not all of that was sleep.
            slip_ppm = 0 if marks & _STOPPED else abs(time.ppm) or time.drift_ppm()
            slip_ms = slip_ppm * away_ms // 1_000_000
            time_ms += away_ms + away_ms * time.ppm // 1_000_000
            time.take_over(now, time_ms, got[13] + slip_ms, away_ms)
            time.synced, time.guessed = bool(marks & _SYNCED), bool(marks & _GUESSED)
            self.began_ms, own_ms, slept_ms, self._ppm, self._drift_ppm = got[8:13]
            self._error_ms, self._slip_ms = got[14] >> 30, (got[14] & NO_BOUND_MS) + slip_ms
            self._set(now, own_ms + away_ms + away_ms * self._ppm // 1_000_000, slept_ms + away_ms)
            return safe
        time.offset_ms, time.guessed = least_ms + 1000 - now, True
        return safe


def _bound_mark(error_ms: int) -> int:
    return 1 if error_ms >= NO_BOUND_MS else error_code(error_ms) << ERROR_AT


def _holds(ends: list, spell: int, time_ms: int) -> bool:
    return _spell_number(ends[0]) == spell and ends[0] <= time_ms <= ends[1]


def _between(
    time_ms: int, began_ms: int, ended_ms: int, step_ms: int, first_ms: int, last_ms: int, ppm: int
) -> "tuple[int, int]":
    """A stamp's date and bound. `first_ms` and `last_ms` are the bounds at the spell's ends."""
    since_ms, until_ms = time_ms - began_ms, ended_ms - time_ms
    if first_ms >= NO_BOUND_MS:
        return time_ms + step_ms, last_ms + until_ms * (ppm + AWAKE_PPM) // 1_000_000
    span_ms = max(1, ended_ms - began_ms)
    inside_ms = since_ms * until_ms // span_ms
    error_ms = (first_ms * until_ms + last_ms * since_ms) // span_ms
    error_ms += min(inside_ms * _SWING_PPM // 1_000_000, _MOST_SWING_MS)
    return time_ms + step_ms * since_ms // span_ms, error_ms + inside_ms * _SLEEP_PPM // 1_000_000
