"""Code that is seldom used, and so stays on flash until it is called.

The linker moves each function marked `@overlay`, and all that only those of one name reach, into
a file of their own. It leaves a stub that calls `enter`. Unlinked, the mark does nothing.

Such a file offers `overlay_entries`, its marked functions by number, and `overlay_slots`, which
has a class, a name and a function for each method that it lends to a resident class.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Function = TypeVar("Function")

_loaded: list = []  # modules; each but the first was called from inside those before it
_running: list = []  # the files of the entries that have not returned


def overlay(name: str) -> "Callable[[Function], Function]":
    return lambda function: function


def enter(file: str, entry: int, given: tuple, named: dict) -> "Any":
    """The outermost overlay stays loaded afterwards, since it may well be the next one too."""
    kept = len(_loaded) if _running else 1
    place = _place_of(file)
    _running.append(file)
    try:
        return _loaded[place].overlay_entries[entry](*given, **named)
    finally:
        _running.pop()
        drop(kept)


def drop(kept: int) -> None:
    """Leaves that many loaded, and nothing that points into the others."""
    while len(_loaded) > kept:
        module = _loaded.pop()
        _swap_methods(module.overlay_slots)
        # The collector takes any stale word on the stack for a pointer, and each function leads
        # to its module's globals.
        module.__dict__.clear()


def _place_of(file: str) -> int:
    for place in range(len(_loaded)):
        if _loaded[place].__name__ == file:
            return place
    if not _running:
        drop(0)
    module = __import__(file)
    del sys.modules[file]
    _swap_methods(module.overlay_slots)
    _loaded.append(module)
    return len(_loaded) - 1


def _swap_methods(slots: list) -> None:
    """A second swap undoes the first, also where an overlay below has lent the same method."""
    for at in range(0, len(slots), 3):
        before = getattr(slots[at], slots[at + 1])
        setattr(slots[at], slots[at + 1], slots[at + 2])
        slots[at + 2] = before
