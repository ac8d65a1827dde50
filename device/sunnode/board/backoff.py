"""When to try again."""

import os


class Backoff:
    def __init__(self, first_ms: int, longest_ms: int) -> None:
        self._first_ms = self._delay_ms = first_ms
        self._longest_ms = longest_ms
        self.due_ms = 0

    def failed(self, now_ms: int) -> None:
        # Up to a quarter earlier, so that boards that failed together do not return together.
        self.due_ms = now_ms + self._delay_ms - self._delay_ms * os.urandom(1)[0] // 1024
        self._delay_ms = min(2 * self._delay_ms, self._longest_ms)

    def worked(self) -> None:
        self._delay_ms = self._first_ms
