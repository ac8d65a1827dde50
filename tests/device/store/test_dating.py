from sunnode.link.network_time import NetworkTime
from sunnode.store.dating import Dating
from sunnode.store.runs import ERROR_AT
from sunnode.wire.items.readings import bound_ms
from support.mesh import START_MS, Memory

HOUR_MS = 3_600_000


class Board:
    """It sleeps all the time, on a clock that gains a thousandth beyond what it has learned."""

    def __init__(self):
        self.flash, self.true_ms, self.calendar_ms, self.rows = Memory(), START_MS, 0, []
        self.boots = 0
        self.boot(-1)
        self.time.ppm, self.time.drift_samples = -9000, 6

    def boot(self, calendar_ms):
        self.now, self.time, self.boots = 1000, NetworkTime(True), self.boots + 1
        self.dating = Dating(self.flash, self.time)
        self.dating.resume(self.now, calendar_ms, 1, START_MS - 24 * HOUR_MS)

    def meet_true_time(self):
        self.time.take_over(self.now, self.true_ms, 500, 0)
        self.time.synced, self.time.guessed = True, False
        if self.dating.may_end(True) and self.dating.can_end(self.now, True):
            self.dating.end(self.now)

    def sleep(self, hours):
        for _ in range(hours):
            ticks_ms, before_ms = HOUR_MS * 101 // 100, self.time.gained_ms
            self.time.slept(ticks_ms)
            self.now += ticks_ms + self.time.gained_ms - before_ms
            self.calendar_ms += ticks_ms
            self.true_ms += HOUR_MS
            time_ms, mark = self.dating.stamp(self.now, False, self.boots)
            self.rows.append((1, mark, 0, time_ms, self.true_ms))

    def errors(self):
        """Of each reading, with its bound, which is None for a guess."""
        found = []
        for row in self.rows:
            for _, mark, _, time_ms, true_ms in self.dating.dated([row], []):
                bound = None if mark & 1 else bound_ms(mark >> ERROR_AT)
                assert bound is None or abs(time_ms - true_ms) <= bound
                found.append((abs(time_ms - true_ms), bound))
        return found


def test_a_spell_is_dated_by_both_ends_through_a_crash():
    board = Board()
    board.meet_true_time()
    board.sleep(100)
    board.dating.save(board.now, board.calendar_ms, 1, 0, False)
    board.sleep(3)
    board.boot(board.calendar_ms)
    board.sleep(100)
    assert max(board.errors())[0] > 600_000
    board.meet_true_time()
    assert max(board.errors())[0] < 4000 and max(one[1] for one in board.errors()) < 400_000


def test_after_a_power_cut_readings_are_guesses_until_the_time_comes():
    board = Board()
    board.meet_true_time()
    board.sleep(2)
    board.dating.save(board.now, board.calendar_ms, 1, 0, False)
    board.true_ms += 50 * HOUR_MS
    board.boot(-1)
    board.sleep(3)
    assert [bound is None for _, bound in board.errors()] == [False] * 2 + [True] * 3
    assert board.rows[2][3] > board.rows[1][3]
    board.meet_true_time()
    assert all(error_ms < 8000 and bound for error_ms, bound in board.errors())


def test_a_spell_that_a_second_cut_ends_stays_marked():
    board = Board()
    board.sleep(2)
    board.boot(-1)
    board.meet_true_time()
    assert [bound for _, bound in board.errors()] == [None, None]


def test_two_boots_that_guess_the_same_time_keep_their_own_dates():
    board = Board()
    for _ in range(2):
        board.boot(-1)
        board.sleep(2)
        board.meet_true_time()
    assert board.rows[0][3] == board.rows[2][3]
    assert all(bound for _, bound in board.errors())


def test_bounds_hold_for_a_board_that_was_awake_until_it_crashed():
    board = Board()
    board.boot(-1)
    board.meet_true_time()
    board.dating.stamp(board.now, False, 1)
    board.dating.save(board.now, 0, 1, 0, False)
    board.now, board.true_ms = board.now + HOUR_MS, board.true_ms + HOUR_MS
    time_ms, mark = board.dating.stamp(board.now, False, 1)
    board.rows.append((1, mark, 0, time_ms, board.true_ms))
    board.boot(HOUR_MS * 101 // 100)  # its calendar drifts even then
    board.sleep(1)
    board.meet_true_time()
    assert all(bound for _, bound in board.errors())


def test_a_step_that_drift_cannot_explain_moves_no_date_and_widens_each_bound():
    board = Board()
    board.meet_true_time()
    board.sleep(5)
    before = board.errors()
    board.true_ms += 10 * HOUR_MS
    board.meet_true_time()
    assert [one[0] for one in board.errors()] == [one[0] for one in before]
    assert min(bound for _, bound in board.errors()) > 9 * HOUR_MS


def test_a_spell_that_began_with_a_wrong_time_is_counted_back_from_its_end():
    for out_ms, hours, most_ms in ((130_000, 3, 12_000), (5000, 0, 100)):
        board = Board()
        board.time.take_over(board.now, board.true_ms + out_ms, out_ms * 3 // 2, 0)
        board.time.synced, board.time.guessed = True, False
        time_ms, mark = board.dating.stamp(board.now, False, 1)
        board.rows.append((1, mark, 0, time_ms, board.true_ms))
        board.sleep(hours)
        board.meet_true_time()
        assert all(error_ms < most_ms and bound < 40_000 for error_ms, bound in board.errors())


def test_the_note_goes_stale_once_it_would_set_the_clock_wrong():
    board = Board()
    time, dating = board.time, board.dating

    def stale_after(ticks_ms):
        before_ms = time.gained_ms
        time.slept(ticks_ms)
        board.now += ticks_ms + time.gained_ms - before_ms
        return dating.is_stale(board.now)

    board.meet_true_time()
    dating.save(board.now, 0, 1, 0, False)
    assert not stale_after(4 * HOUR_MS)
    time.ppm = 4000
    assert not stale_after(600_000) and stale_after(600_000)
    dating.save(board.now, 0, 1, 0, False)
    assert not stale_after(4 * HOUR_MS)
    time.correct(-60_000)
    assert stale_after(0)
