"""Sunrelay's host package. The names below are public; every module inside it is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sunrelay.emulator.api import emulate
    from sunrelay.errors import InputError
    from sunrelay.log.reader import open_log
    from sunrelay.network.loader import load_network
    from sunrelay.solver.optimum import allocate

__all__ = ["InputError", "allocate", "emulate", "load_network", "open_log"]

# Imported on first use, so that `allocate` does not wait for pandas.
_HOMES = {
    "InputError": "errors",
    "allocate": "solver.optimum",
    "emulate": "emulator.api",
    "load_network": "network.loader",
    "open_log": "log.reader",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sunrelay' has no attribute {name!r}")
    return getattr(import_module(f"sunrelay.{_HOMES[name]}"), name)
