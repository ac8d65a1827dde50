"""What the commands that run until they are stopped have in common."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def stop_signal() -> Iterator[Callable[[float], bool]]:
    """Yields `stopped(wait_s)`, which turns true on Ctrl-C or on a service manager's SIGTERM."""
    received: list[int] = []

    def stopped(wait_s: float) -> bool:
        time.sleep(0 if received else wait_s)
        return bool(received)

    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda got, _: received.append(got)) for number in numbers]
    try:
        yield stopped
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
