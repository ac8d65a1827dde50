"""Runs the real main.py on an emulated disk, up to the point where it starts the firmware."""

import builtins
import traceback
from collections.abc import Callable
from functools import cache
from types import CodeType, SimpleNamespace
from typing import Any, NoReturn

from sunrelay.bundled import MAIN_PY
from sunrelay.emulator.frames.board import RESETS
from sunrelay.emulator.world.disk import Disk

FLAW = "flaw"  # a file that makes an emulated firmware go wrong as it is imported
RAISES, HANGS = b"raises", b"hangs"


class Restart(BaseException):
    def __init__(self, cause: str, after_ms: float = 0) -> None:
        self.cause = cause
        self.after_ms = after_ms


class _Started(BaseException):
    pass


@cache
def _main() -> CodeType:
    return compile(MAIN_PY.read_bytes(), "main.py", "exec")


def _restart(cause: str, after_ms: float = 0) -> NoReturn:
    raise Restart(cause, after_ms)


class Loader:
    """`clock` gives the board's ticks, and `wait` lets some of them pass."""

    def __init__(self, disk: Disk, clock: Callable[[], int], wait: Callable[[int], None]) -> None:
        self._disk = disk
        self._cause = "power_on"
        self._watchdog_ms = 0
        self._rtc_memory = b""
        self._sys = SimpleNamespace(
            path=[""],
            print_exception=lambda error, file: traceback.print_exception(error, file=file),
        )
        self.watchdog: Any = None  # as the firmware is given it
        machine = SimpleNamespace(
            WDT_RESET=RESETS["watchdog"],
            DEEPSLEEP_RESET=RESETS["deep_sleep"],
            reset_cause=lambda: RESETS[self._cause],
            reset=lambda: _restart("reset"),
            deepsleep=lambda duration_ms: _restart("deep_sleep", duration_ms),
            WDT=self._make_watchdog,
            RTC=lambda: SimpleNamespace(memory=self._memory),
        )
        station = SimpleNamespace(active=lambda on: None)
        modules = {
            "gc": SimpleNamespace(collect=lambda: None),
            "os": disk,
            "sys": self._sys,
            "time": SimpleNamespace(ticks_ms=clock, ticks_diff=int.__sub__, sleep_ms=wait),
            "machine": machine,
            "network": SimpleNamespace(
                WLAN=type("WLAN", (), {"IF_STA": 0, "__new__": lambda *_: station})
            ),
            "sunnode.board": SimpleNamespace(boot=SimpleNamespace(run=self._run)),
        }
        given = vars(builtins) | {
            "open": disk.open,
            "print": lambda *_: None,
            "__import__": lambda name, *_: modules.get(name) or __import__(name),
        }
        self._globals: dict[str, Any] = {"__builtins__": given, "__name__": "__main__"}

    @property
    def folder(self) -> str:
        return self._sys.path[0]

    def start(self, cause: str) -> None:
        """Raises Restart if the firmware does not get as far as running."""
        self._cause, self._sys.path = cause, [""]
        if cause == "power_on":
            self._rtc_memory = b""
        try:
            exec(_main(), self._globals)
        except _Started:
            self._rtc_memory = b""

    def _make_watchdog(self, timeout: int) -> SimpleNamespace:
        self._watchdog_ms = timeout
        return SimpleNamespace(feed=lambda: None)

    def _memory(self, data: bytes | None = None) -> bytes:
        if data is not None:
            self._rtc_memory = data
        return self._rtc_memory

    def _run(self, folder: str, watchdog: Any, *_: object) -> NoReturn:
        flaw = self._disk.files.get(f"{folder}/{FLAW}")
        if flaw == RAISES:
            raise ImportError("a flaw")
        if flaw == HANGS:
            raise Restart("watchdog", self._watchdog_ms)
        self.watchdog = watchdog
        raise _Started
