"""Takes the place of a node's sensor file in an emulated run, so that the world counts readings."""

import world


def _ask(pin: int) -> "dict | int":
    time_s, battery_v = world.call("reading")
    if battery_v is not None:  # the node has no sensor
        return {"battery_v": battery_v}
    sensor = __import__("user_sensor")
    if not hasattr(sensor, "emulated"):
        return sensor.read(pin)
    try:  # noqa: SIM105
        sensor.read(pin)  # only for the time that it takes
    except Exception:
        pass
    return sensor.emulated(time_s)


def read(pin: int) -> "dict | int":
    found = None
    try:
        found = _ask(pin)
        return found
    finally:
        world.call("read", not isinstance(found, int))
