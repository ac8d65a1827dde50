"""How fast a real board is, against the board that `emulate` takes for granted."""

import math

# In ms at --cpu-scale 1. The first is from tools/bench/work.py, the others are the emulator's own.
USUAL_MS = {"a frame": 2.1, "an encrypted frame": 4.3, "a collection": 12.5, "a flash write": 75.0}
SLOWEST_TRIED = 2.5  # in the fault campaign


def cpu_scale(measured_ms: dict[str, float]) -> float:
    """By the slowest of them, so that the emulated board is never the kinder one."""
    slowest = max(took_ms / USUAL_MS[work] for work, took_ms in measured_ms.items())
    return max(0.1, math.ceil(round(10 * slowest, 6)) / 10)
