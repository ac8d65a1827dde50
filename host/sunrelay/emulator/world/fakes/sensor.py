"""Takes the place of a node's sensor file in an emulated run, so that the world counts readings."""

import world


def read(pin: int) -> dict:
    time_s, battery_v = world.call("reading")
    if battery_v is not None:  # the node has no sensor
        return {"battery_v": battery_v}
    sensor = __import__("user_sensor")
    return sensor.emulated(time_s) if hasattr(sensor, "emulated") else sensor.read(pin)
