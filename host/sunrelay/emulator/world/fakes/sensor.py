"""The sensor file of an emulated node that has no sensor, so that the world counts its readings."""

import world


def read(pin: int) -> dict:
    battery_v = world.call("reading")
    world.call("read")
    return {"battery_v": battery_v}
