# type: ignore
"""Runs on the board, as the script of a proof's run: once the radio is on, an hour has passed.

A node on `espnow` works on an update only with its radio off, and one that has found no parent
listens without a pause for its first half hour.
"""

import sys
import time

_HOUR_MS = 3_600_000


class Later:
    def __getattr__(self, name: str) -> object:
        return getattr(time, name)

    def ticks_ms(self) -> int:
        return time.ticks_add(time.ticks_ms(), _HOUR_MS * witness.heard_radio)  # noqa: F821


sys.modules["time"] = Later()
