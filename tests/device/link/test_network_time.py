from sunnode.link.network_time import NetworkTime

TRUE_START_MS = 1_800_000_000_000


class Sleeper:
    def __init__(self, error):
        self.clock = NetworkTime(True)
        self.error = error
        self.true_ms = TRUE_START_MS
        self.ticks = (1 << 30) - 100_000
        self.clock.sync(self.off_ms(), False)

    def off_ms(self):
        return self.true_ms - (self.ticks + self.clock.gained_ms + self.clock.offset_ms)

    def period(self, ms=60_000):
        """The error at waking, and the guard that had been allowed for it."""
        guard_ms = self.clock.guard_ms(ms)
        passed = round(ms * (1 + self.error))
        self.true_ms += ms
        self.ticks += passed
        self.clock.slept(passed)
        off_ms = self.off_ms()
        self.clock.sync(off_ms, True)
        return abs(off_ms), guard_ms


def test_the_guard_covers_the_worst_clocks_and_shrinks_as_they_are_learned():
    for error in (0.014, -0.014):
        sleeper = Sleeper(error)
        history = [sleeper.period() for _ in range(12)]
        assert all(off_ms <= guard_ms for off_ms, guard_ms in history)
        assert history[0][0] > 800 and history[-1][0] <= 2 and history[-1][1] < 15


def test_a_jump_in_the_parents_time_is_followed_but_not_learned():
    sleeper = Sleeper(0.01)
    for _ in range(8):
        sleeper.period()
    sleeper.true_ms += 40_000
    assert sleeper.period()[0] > 39_000 and sleeper.period()[0] <= 2


def test_a_parent_that_settles_at_extra_visits_does_not_undo_what_long_sleeps_taught():
    sleeper = Sleeper(0.01)
    for _ in range(8):
        sleeper.period(900_000)
    for step_ms in (240, 120, 60):
        sleeper.true_ms += step_ms
        sleeper.period(7500)
    assert sleeper.period(900_000)[0] < 300


def test_a_clock_that_really_changed_is_learned_again():
    sleeper = Sleeper(0.01)
    for _ in range(8):
        sleeper.period()
    sleeper.error = -0.01
    assert [sleeper.period() for _ in range(10)][-1][0] <= 3


def test_the_bound_holds_after_a_first_lesson_that_noise_spoiled():
    sleeper = Sleeper(0)
    clock = sleeper.clock
    sleeper.true_ms -= 150
    sleeper.period(17_500)
    assert clock.ppm < -8000
    for _ in range(3):
        clock.bound(sleeper.ticks + clock.gained_ms, 0)
        clock.slept(300_000)
        sleeper.ticks += 300_000
        sleeper.true_ms += 300_000
        assert 2000 < sleeper.off_ms() <= clock.error_ms(sleeper.ticks + clock.gained_ms)
        clock.sync(sleeper.off_ms(), True)
