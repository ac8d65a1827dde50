"""Takes the place of a sensor file that has `emulated`, which the host runs."""

import world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator


def play(place: int) -> "Generator[int, None, dict]":
    """Blocks and waits for as long as the file's own `read` would."""
    steps, values, error = world.call("stand_in", place)
    for blocked_ms, wait_ms in steps:
        world.wait(blocked_ms)
        if wait_ms is not None:
            yield wait_ms
    if error:
        raise RuntimeError(error)
    return values
