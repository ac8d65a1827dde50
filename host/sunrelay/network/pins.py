"""What a node asks of each of its pins, and whether a chip can do it."""

from enum import Enum, auto
from typing import NamedTuple

from sunrelay.network.chips import CHIPS, Chip, spans
from sunrelay.network.model import NodeSpec, Sensor
from sunrelay.network.sensors import is_built_in


class PinJob(Enum):
    INPUT = auto()
    BOTH_WAYS = auto()
    ANALOG = auto()


class Use(NamedTuple):
    key: str  # in the network file
    pin: int
    job: PinJob


class Misfit(NamedTuple):
    key: str
    problem: str  # with the pins that would do


# Of a user's own sensor file nothing is known but that it needs its pin to exist.
_SENSOR_JOBS = {"adc": PinJob.ANALOG, "dht22": PinJob.BOTH_WAYS, "ds18b20": PinJob.BOTH_WAYS}


def default_pins(chip: Chip, sensor: Sensor | None) -> dict[str, int]:
    pins = dict(chip.default_pins)
    if sensor and _sensor_job(sensor) is PinJob.ANALOG:
        pins["sensor_pin"] = chip.analog_sensor_pin
    return pins


def pin_uses(node: NodeSpec) -> list[Use]:
    if node.is_gateway:
        return []
    jobs = {"sda_pin": PinJob.BOTH_WAYS, "scl_pin": PinJob.BOTH_WAYS}
    if node.gauge == "adc":
        jobs["adc_pin"] = PinJob.ANALOG
    if node.sensor:
        jobs["sensor_pin"] = _sensor_job(node.sensor)
    return [Use(key, getattr(node, key), job) for key, job in jobs.items()]


def first_misfit(node: NodeSpec, chip: Chip) -> Misfit | None:
    for use in pin_uses(node):
        if obstacle := _obstacle(chip, use.pin, use.job):
            able = spans(pin for pin in chip.pins if not _obstacle(chip, pin, use.job))
            return Misfit(use.key, f"an {chip.name} {obstacle}. Set {use.key} to one of {able}")
    return None


def misfit_on_paper(node: NodeSpec) -> Misfit | None:
    """With no board to ask, the node's `chip` may be the mistake, and not its pin."""
    misfit = first_misfit(node, CHIPS[node.chip])
    if not misfit:
        return None
    fitting = [name for name, chip in CHIPS.items() if not first_misfit(node, chip)]
    other = f", or set chip if the board is an {' or '.join(fitting)}" if fitting else ""
    return Misfit(misfit.key, f"{misfit.problem}{other}")


def _sensor_job(sensor: Sensor) -> PinJob:
    jobs = (job for name, job in _SENSOR_JOBS.items() if is_built_in(sensor, name))
    return next(jobs, PinJob.INPUT)


def _obstacle(chip: Chip, pin: int, job: PinJob) -> str | None:
    if pin not in chip.pins:
        return f"has no GPIO{pin}"
    if pin in chip.taken:
        return f"needs GPIO{pin} for {chip.taken[pin]}"
    if job is PinJob.BOTH_WAYS and pin in chip.input_only:
        return f"has GPIO{pin} only as an input"
    if job is PinJob.ANALOG and pin not in chip.adc1:
        return f"cannot measure a voltage on GPIO{pin} while its radio is on"
    return None
