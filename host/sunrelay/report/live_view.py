"""The dashboard's data: built again when the log has grown, and shared by every browser.

A build has a thread of its own, so that the server can say that one is stuck.
"""

import threading
import time
import zlib
from pathlib import Path
from typing import Any

from sunrelay.errors import InputError
from sunrelay.log.lock import is_logging
from sunrelay.log.snapshot import Span, snapshot
from sunrelay.report.timeline import DAY_MS
from sunrelay.report.view import view

_REST = 4  # times as long as the last build, so that a Raspberry Pi is left time to log
_WAIT_S = 3.0  # for a build, before the one before it is given
_STUCK_S = 60.0
_MINUTE_MS = 60_000


class LiveView:
    def __init__(self, path: Path, days: float) -> None:
        self.path, self._days = path, days
        self._lock = threading.Lock()
        self._builder: threading.Thread | None = None
        self._built: dict[str, Any] = {"revision": None}
        self._failure: str | None = None
        self._clock_error_ms = 0  # of the host, where the log shows one
        self._started = self._rest_until = 0.0

    def start(self) -> None:
        """Raises InputError for a log that cannot be read."""
        self._build()

    def get(self) -> dict[str, Any]:
        """The page's data. Its `pulse` is as of this call, however old the rest is."""
        with self._lock:
            if self._builder is None and time.monotonic() >= self._rest_until:
                self._started = time.monotonic()
                self._builder = threading.Thread(target=self._try_build, daemon=True)
                self._builder.start()
            builder = self._builder
            logging = is_logging(self.path)  # two such tries at once would take each other for it
        if builder:
            builder.join(self._started + _WAIT_S - time.monotonic())
        if self._failure:
            raise InputError(self._failure)
        if self._builder and time.monotonic() - self._started > _STUCK_S:
            raise InputError("The server is stuck reading the log.")
        now_ms = round(time.time() * 1000) - self._clock_error_ms
        return self._built | {"pulse": {"now_ms": now_ms, "logging": logging}}

    def _try_build(self) -> None:
        try:
            self._build()
            self._failure = None
        except InputError as error:
            self._failure = str(error)
        except Exception as error:
            self._failure = f"The dashboard failed to read the log: {error!r}."
            raise
        finally:
            self._builder = None

    def _build(self) -> None:
        started = time.thread_time()
        with snapshot(self.path) as log:
            self._clock_error_ms = log.host_error_ms
            # Time counts as a change, because silence is news too.
            state = (log.counts, log.description, log.run, log.now_ms() // _MINUTE_MS)
            revision = f"{zlib.crc32(repr(state).encode()):08x}"
            if revision != self._built["revision"]:
                since_ms = max(0, (log.last_heard_ms() or 0) - int(self._days * DAY_MS))
                span = Span(since_ms - since_ms % (log.epoch_s * 1000))
                shown = view(log, span, self.path.stem, live=True)
                self._built = {"revision": revision, "logs": [shown]}
                self._rest_until = time.monotonic() + _REST * (time.thread_time() - started)
