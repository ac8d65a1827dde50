"""The board's side of what updates need."""

import os

import deflate

from sunnode.hints import Any
from sunnode.update.state import System
from sunnode.wire.order import WINDOW_BITS


def system_for(config: dict, watchdog: "Any") -> System:
    """On trial, `watchdog` is the loader's stand-in for it."""
    return System(
        config["folder"],
        os,
        open,
        lambda file: deflate.DeflateIO(file, deflate.RAW, WINDOW_BITS),
        pow,
        lambda cause: watchdog.end_trial(cause),
    )
