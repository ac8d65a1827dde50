"""The core's memory port: what the RTC keeps through a deep sleep."""

import time

import machine


class Memory:
    """The first byte is the loader's count of crashes, which a sleep in good order clears."""

    def take(self) -> bytes:
        rtc = machine.RTC()
        kept = rtc.memory() or b""
        rtc.memory(kept[:1])
        return kept[1:] if machine.reset_cause() == machine.DEEPSLEEP_RESET else b""

    def put(self, data: bytes) -> None:
        machine.RTC().memory(b"\0" + data)

    def calendar_ms(self) -> int:
        return time.time_ns() // 1_000_000
