"""board/resets.py, through one start after another."""

import pytest

from sunnode.board.resets import DEEPSLEEP, HARD, PWRON, WDT, judge


class Board:
    def __init__(self, now_s=4):
        self.now_s, self.kept = now_s, b""
        assert self.restart(PWRON, 0) == ("power_on", 0)

    def restart(self, reset, after_s, crash=""):
        """The cause that is logged, and the rest that came first."""
        self.now_s += after_s
        cause, mark, rest_ms = judge(reset, self.kept, self.now_s, crash)
        self.kept = mark or self.kept
        if rest_ms:
            return self.restart(DEEPSLEEP, rest_ms // 1000, crash)[0], rest_ms // 1000
        return cause, 0


@pytest.mark.parametrize(
    ("reset", "cause"), [(PWRON, "brownout"), (HARD, "panic"), (WDT, "watchdog")]
)
@pytest.mark.parametrize("now_s", [4, 2**24 - 7, 850_000_000])
def test_failures_back_off_as_crashes_do_until_the_board_has_run_for_a_while(reset, cause, now_s):
    board = Board(now_s)
    rests_s = [0, 4, 8, 16, 32, 64, 128, 256, 512, 900, 900, 900]
    assert [board.restart(reset, 5) for _ in rests_s] == [(cause, rest_s) for rest_s in rests_s]
    assert board.restart(reset, 600) == (cause, 0)


def test_a_cut_so_short_that_the_memory_outlasts_it_is_no_brownout():
    board = Board()
    board.restart(HARD, 5)
    board.now_s = 0
    assert board.restart(PWRON, 4) == ("power_on", 0)


def test_the_loaders_own_restart_is_no_panic_and_its_count_is_shared():
    board = Board()
    board.kept = b"\x03"
    assert board.restart(HARD, 5, "ValueError") == ("crash", 0)
    assert board.restart(HARD, 5) == ("panic", 16)


def test_a_wake_leaves_the_state_alone_and_a_failure_before_it_is_taken_is_told():
    board = Board()
    board.kept = state = b"\0" + bytes(range(200))
    assert board.restart(DEEPSLEEP, 900) == ("deep_sleep", 0) and board.kept == state
    assert board.restart(HARD, 1) == ("panic", 0) and len(board.kept) == 4
