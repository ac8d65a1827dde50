"""A sensor file with no values. One at each end of a node's sensors shows the world a reading."""

import world


def read(request: str) -> dict:
    world.call(request)
    return {}
