"""A board's RTC: the memory and the calendar that outlast a deep sleep."""

from collections.abc import Callable

from sunrelay.emulator.world import physics

MOST_BYTES = 2047  # the loader has one more


class Memory:
    def __init__(self, charge: Callable[[physics.Work], None], ticks_ms: Callable[[], int]) -> None:
        self._charge = charge
        self._ticks_ms = ticks_ms
        self.data = b""
        self.booted_ms = 0  # by the calendar

    def take(self) -> bytes:
        data, self.data = self.data, b""
        if data:
            self._charge(physics.RESTORING)
        return data

    def put(self, data: bytes) -> None:
        if len(data) > MOST_BYTES:
            raise ValueError("buffer too long")
        self._charge(physics.KEEPING)
        self.data = bytes(data)

    def calendar_ms(self) -> int:
        return self.booted_ms + self._ticks_ms()
