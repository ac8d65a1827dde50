"""Why the board has started, and whether it must rest first, lest a boot loop drain the battery.

MicroPython reports a brownout as a power-on, and a panic as it does `machine.reset()`. The chip's
register is no help: ESP-IDF restarts by software after either, and wipes its note of why. But the
RTC's memory and calendar outlast both, so a board leaves a mark in that memory while it runs.

    failures in a row, 1 byte     main.py counts its crashes in it too, and leaves nothing more
    then, while it runs           when it started, 3 bytes
    or, while it rests            the reset that it rests after, 1 byte
    or, in a planned deep sleep   the node's state
"""

MARK_BYTES = 4
_RESTING_BYTES = 2
PWRON, HARD, WDT, DEEPSLEEP = 1, 2, 3, 4  # as `machine.reset_cause` gives them
_POWERED_S = 6  # the calendar shows no more at a first boot, and more at any second
_STAMP_MASK = 0xFFFFFF
# As in main.py
_HEALTHY_S = 600
_MOST_FAILURES = 10
_LONGEST_REST_S = 900


def judge(reset: int, kept: bytes, now_s: int, crash: str) -> "tuple[str, bytes, int]":
    """The cause for the log, any new mark, and for how many ms to deep-sleep first."""
    if reset == DEEPSLEEP and len(kept) > MARK_BYTES:
        return "deep_sleep", b"", 0  # board/memory.py takes the state, and leaves a mark
    if reset == PWRON and now_s <= _POWERED_S:
        kept = b""  # memory can outlast a short cut, and the calendar cannot
    failures = kept[0] if kept else 0
    failed = reset == WDT or (reset in (PWRON, HARD) and len(kept) > 1)
    if failed:
        if len(kept) == MARK_BYTES:
            ran_s = (now_s - int.from_bytes(kept[1:], "little")) & _STAMP_MASK
            failures *= ran_s < _HEALTHY_S
        if failures:
            rest_ms = 1000 * min(2 << failures, _LONGEST_REST_S)
            return "", bytes([min(failures + 1, _MOST_FAILURES), reset]), rest_ms
        failures = 1
    elif reset == DEEPSLEEP and len(kept) == _RESTING_BYTES:
        failed, reset = True, kept[1]
    if failed:
        cause = "brownout" if reset == PWRON else "panic" if reset == HARD else "watchdog"
    elif crash:
        cause = "crash"
    else:
        cause = "power_on" if reset == PWRON else "deep_sleep" if reset == DEEPSLEEP else "reset"
    return cause, bytes([failures]) + (now_s & _STAMP_MASK).to_bytes(3, "little"), 0
