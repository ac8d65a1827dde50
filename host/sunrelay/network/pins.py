"""What a node asks of each of its pins, and whether a chip can do it."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from sunrelay.network.chips import CHIPS, Chip, spans
from sunrelay.network.model import FILE, NodeSpec, Sensor


class PinJob(Enum):
    INPUT = auto()
    BOTH_WAYS = auto()  # and pulled up
    SWITCHED = auto()  # the same, to a part that pulls it down while its power is off
    ANALOG = auto()
    WAKING = auto()
    POWER = auto()


class Use(NamedTuple):
    key: str  # in the network file
    pin: int
    job: PinJob
    setting: str  # the key, in words that also find it inside `sensors`


class Misfit(NamedTuple):
    key: str
    problem: str  # with the pins that would do


# Of a user's own sensor file nothing is known but that it needs its pin to exist.
_SENSOR_JOBS = {
    "adc": PinJob.ANALOG,
    "dht22": PinJob.BOTH_WAYS,
    "ds18b20": PinJob.BOTH_WAYS,
    "pulses": PinJob.WAKING,
    FILE: PinJob.INPUT,
}
# What each job's wiring may do to its pin while the chip is reset
_MAY_BE_LOW = (PinJob.SWITCHED, PinJob.ANALOG, PinJob.WAKING, PinJob.POWER)
_MAY_BE_HIGH = (PinJob.BOTH_WAYS, PinJob.SWITCHED, PinJob.ANALOG, PinJob.WAKING)
_OUTPUTS = (PinJob.BOTH_WAYS, PinJob.SWITCHED, PinJob.POWER)


def default_pins(chip: Chip, sensors: Iterable[Sensor]) -> dict[str, int]:
    pins = dict(chip.default_pins)
    for sensor in sensors:
        if sensor.pin is None and sensor.kind in chip.sensor_pins:
            pins["sensor_pin"] = chip.sensor_pins[sensor.kind]
    return pins


def pin_uses(node: NodeSpec) -> list[Use]:
    if node.is_gateway:
        return []
    jobs = {"sda_pin": PinJob.BOTH_WAYS, "scl_pin": PinJob.BOTH_WAYS}
    if node.gauge == "adc":
        jobs["adc_pin"] = PinJob.ANALOG
    uses = [Use(key, getattr(node, key), job, key) for key, job in jobs.items()]
    if node.sensor and not node.sensor.address:
        uses.append(
            Use("sensor_pin", node.sensor_pin, _SENSOR_JOBS[node.sensor.kind], "sensor_pin")
        )
    for sensor in node.sensors:
        # A file that is on the bus, and names no pin, is taken to have none.
        if not sensor.address and not (sensor.uses_bus and sensor.pin is None):
            pin = node.sensor_pin if sensor.pin is None else sensor.pin
            job = _SENSOR_JOBS[sensor.kind]
            if job is PinJob.BOTH_WAYS and sensor.power_pin is not None:
                job = PinJob.SWITCHED
            uses.append(Use("sensors", pin, job, f"{sensor.label}'s pin"))
        if sensor.power_pin is not None:
            uses.append(
                Use("sensors", sensor.power_pin, PinJob.POWER, f"{sensor.label}'s power_pin")
            )
    return uses


def _clash(node: NodeSpec) -> Misfit | None:
    """Sensors may share a power_pin. A file with only `sensor` gets a warning, as it always has."""
    firsts: dict[int, Use] = {}
    for use in pin_uses(node):
        first = firsts.setdefault(use.pin, use)
        if first is not use and use.key == "sensors" and {first.job, use.job} != {PinJob.POWER}:
            both = f"GPIO{use.pin} is both {first.setting} and {use.setting}"
            return Misfit(use.key, f"{both}. Give one of them another pin")
    return None


def first_misfit(node: NodeSpec, chip: Chip) -> Misfit | None:
    for use in pin_uses(node):
        if obstacle := _obstacle(chip, use.pin, use.job):
            able = spans(pin for pin in chip.pins if not _obstacle(chip, pin, use.job))
            cure = f"Set {use.setting} to one of {able}" if able else "Use another board"
            return Misfit(use.key, f"an {chip.name} {obstacle}. {cure}")
    return _clash(node)


def misfit_on_paper(node: NodeSpec) -> Misfit | None:
    """With no board to ask, the node's `chip` may be the mistake, and not its pin."""
    misfit = first_misfit(node, CHIPS[node.chip])
    if not misfit:
        return None
    fitting = [name for name, chip in CHIPS.items() if not first_misfit(node, chip)]
    other = f", or set chip if the board is an {' or '.join(fitting)}" if fitting else ""
    return Misfit(misfit.key, f"{misfit.problem}{other}")


def _obstacle(chip: Chip, pin: int, job: PinJob) -> str | None:
    if pin not in chip.pins:
        return f"has no GPIO{pin}"
    if pin in chip.taken:
        return f"needs GPIO{pin} for {chip.taken[pin]}"
    if job in _OUTPUTS and pin in chip.input_only:
        return f"has GPIO{pin} only as an input"
    if job is PinJob.ANALOG and pin not in chip.adc1:
        return f"cannot measure a voltage on GPIO{pin} while its radio is on"
    if job is PinJob.WAKING and pin not in chip.waking:
        return f"cannot be woken by pulses on GPIO{pin}"
    if job in _MAY_BE_LOW and pin == chip.boot_pin:
        return f"does not boot while GPIO{pin} is low, and this wiring can pull it low"
    if job in _MAY_BE_HIGH and pin == chip.flash_voltage_pin:
        return f"does not boot while GPIO{pin} is high, and this wiring pulls it up"
    if job is PinJob.WAKING and pin in chip.no_pulses:
        return f"cannot count pulses on GPIO{pin}: it {chip.no_pulses[pin]}"
    return None
