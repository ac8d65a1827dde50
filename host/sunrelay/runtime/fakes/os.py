"""The real `os`, but for random bytes: they come from the seed, so that a run can be repeated."""

import world
from uos import *  # noqa: F403


def urandom(size: int) -> bytes:
    return bytes.fromhex(world.call("random", size))
