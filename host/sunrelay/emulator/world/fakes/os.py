"""The real `os`, but for the chip's name, and random bytes that come from the run's seed."""

import builtins

import world
from uos import *  # noqa: F403


class uname:
    def __init__(self) -> None:
        self.machine = "Generic module with " + world.facts.get("chip", "esp32").upper()


def urandom(size: int) -> bytes:
    return bytes.fromhex(world.call("random", size))


def _open_on_flash(path: str, mode: str = "r", *, plain: object = open) -> object:
    """Tells the world, since nothing else runs while a board writes to its flash."""
    if "w" in mode or "a" in mode:
        world.call("flash_write", str(path))
    elif "journal" in str(path):
        world.call("flash_read")
    return plain(path, mode)  # type: ignore[operator]


builtins.open = _open_on_flash  # type: ignore[assignment]
