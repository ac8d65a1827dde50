"""The real `os`, but for the chip's name, and random bytes that come from the run's seed."""

import world
from uos import *  # noqa: F403


class uname:
    def __init__(self) -> None:
        self.machine = "Generic module with " + world.facts.get("chip", "esp32").upper()


def urandom(size: int) -> bytes:
    return bytes.fromhex(world.call("random", size))
