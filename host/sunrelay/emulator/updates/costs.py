"""What an update takes of a board's processor, apart from its work on the disk."""

import inspect
import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from sunnode.wire import parcel
from sunrelay.emulator.frames.board import Board
from sunrelay.emulator.world.physics import Work

# Sealing or opening one is as for an encrypted frame, after the cipher has been set up anew.
_PARCEL = Work(3.0, 2500)
_BYTE_MS, _BYTE_GARBAGE = 0.005, 7
_LOADING_MS_PER_KB = 9
_OVERLAY_BYTES = 5200  # the largest
_DISPLACED_MS = 10_000
_NOTHING = Work(0.0)


def loading(overlay_bytes: int) -> Work:
    return Work(_LOADING_MS_PER_KB * overlay_bytes / 1024, 2 * overlay_bytes)


def parcel_work(frame: bytes) -> Work:
    if not parcel.kind_of(frame):
        return _NOTHING
    return Work(_PARCEL.ms + _BYTE_MS * len(frame), _PARCEL.garbage + _BYTE_GARBAGE * len(frame))


class PaysForParcels(Board):
    def _charge_receiving(self, frame: bytes) -> None:
        super()._charge_receiving(frame)
        self.cpu.do(parcel_work(frame))

    def _charge_sending(self, frame: bytes) -> None:
        super()._charge_sending(frame)
        self.cpu.do(parcel_work(frame))


@cache
def _entries(kind: type) -> list[tuple[str, str]]:
    """Unlinked code has no overlays, so the marks are read from its source."""
    source = "".join(map(inspect.getsource, kind.__mro__[:-1]))
    return re.findall(r'@overlay\("(\w+)"\)\s+def (\w+)', source)


def pay_for_overlays(update: object, charge: Callable[[Work], None]) -> None:
    """Others' overlays cannot be seen from here, so one that has not been called for a while
    counts as displaced."""
    kind: type = type(update)
    loaded, loaded_ms = "", 0

    def enter(name: str, method: Callable, now: int, *given: Any) -> Any:
        nonlocal loaded, loaded_ms
        if name != loaded or now - loaded_ms > _DISPLACED_MS:
            charge(loading(_OVERLAY_BYTES))
        loaded, loaded_ms = name, now
        return method(now, *given)

    for name, method in _entries(kind):
        setattr(update, method, partial(enter, name, getattr(update, method)))
