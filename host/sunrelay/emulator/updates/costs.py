"""What an update takes of a board's processor, apart from its work on the disk."""

import inspect
import re
from collections.abc import Callable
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


def paying_for_overlays(core_class: Any) -> Any:
    """A subclass that pays for loading its overlays. It takes a `charge` before its arguments.

    Unlinked code has no overlays, so the marks are read from its source. Others' overlays cannot
    be seen from here, so one that has not been called for a while counts as displaced.
    """

    def __init__(self: Any, charge: Callable[[Work], None], *given: Any) -> None:
        self.charge, self.loaded, self.loaded_ms = charge, "", 0
        core_class.__init__(self, *given)

    def paying(method: Callable, name: str) -> Callable:
        def entry(self: Any, now: int, *given: Any) -> Any:
            if name != self.loaded or now - self.loaded_ms > _DISPLACED_MS:
                self.charge(loading(_OVERLAY_BYTES))
            self.loaded, self.loaded_ms = name, now
            return method(self, now, *given)

        return entry

    marks = re.findall(r'@overlay\("(\w+)"\)\s+def (\w+)', inspect.getsource(core_class))
    entries = {method: paying(getattr(core_class, method), name) for name, method in marks}
    return type(core_class.__name__, (core_class,), entries | {"__init__": __init__})
