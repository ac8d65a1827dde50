"""A network as its file describes it, checked and with the defaults filled in."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from sunnode.timing import saving_interval_ms

LINKS = ("mqtt", "espnow")
BUDGETS = ("sen", "mub", "horizon")
NEGOTIATIONS = ("rounds", "one-pass")
BATTERIES = ("li-ion", "lifepo4", "supercap")
METERS = ("ina219", "ina226")
GAUGES = ("adc", *METERS)
FILE = "file"  # the kind of a sensor that the user has written

NOISE_DBM = -96.0  # where a table of gains gives none
EDGE_SNR_DB = 5.0  # half the frames arrive; this is the signal at range_m


@dataclass(frozen=True)
class Sensor:
    """One part, or one of the user's files. `units` maps each value's name to its unit."""

    path: Path | None  # None for a built-in kind
    units: dict[str, str]
    kind: str = FILE
    pin: int | None = None  # None: the node's sensor_pin, unless it is on I2C
    power_pin: int | None = None
    warm_ms: int = 0
    address: int | None = None  # on I2C
    probes: tuple[str, ...] = ()  # the 1-Wire address of each value
    per_pulse: float = 1
    debounce_ms: int = 100
    fields: tuple[str, ...] = ()  # what a file calls its values, if they have been renamed
    uses_bus: bool = False  # a file's `read` takes the I2C bus
    has_emulated: bool = field(default=False, compare=False)  # a file offers `emulated`

    @property
    def label(self) -> str:
        return self.path.name if self.path else self.kind


@dataclass(frozen=True)
class NodeSpec:
    name: str
    id: int  # on the wire; 0 is the gateway
    parent: str | None = None
    position: tuple[float, float] | None = None
    latitude: float | None = None  # degrees north; given with longitude, or not at all
    longitude: float | None = None
    notes: str | None = None

    panel_w: float = 0.5
    panel_v: float | None = None  # at that power; None: what is usual for the battery
    storage_j: float = 10_000
    packet_j: float | None = None  # None: the ESP32 figure for the link
    sensing_j: float | None = None  # None: by its time awake, or part of a given packet_j
    idle_w: float | None = None
    forward_limit: float = 2
    max_rate: float | None = None
    weight: float = 1
    relay: bool = True  # False: it takes no children
    battery: str = "li-ion"  # one of BATTERIES, or "curve"
    battery_curve: tuple[tuple[float, float], ...] = ()  # (volts, charge), rising
    charge_efficiency: float = 0.9
    leak_per_day: float = 0.001  # share of the stored energy
    sensor: Sensor | None = None  # these two as written; `fitted` gives either
    sensors: tuple[Sensor, ...] = ()

    # Wiring. The pins' defaults are those of the default chip.
    chip: str = "esp32"
    psram: bool = False
    meter: str = "ina219"
    gauge: str = "adc"
    shunt_ohm: float = 0.1
    divider: float = 2  # battery volts per volt at the ADC pin
    sda_pin: int = 21
    scl_pin: int = 22
    adc_pin: int = 35
    sensor_pin: int = 4
    deep_sleep: bool = True

    # Emulation only: the firmware is never told these.
    initial_charge: float = 0.5
    shade: float = 0
    tilt: float = 0
    azimuth: float = 180
    meter_error: float = 0.01  # largest gain error, and the noise, of the current measurement
    cost_error: float = 0  # 0.2: a packet truly costs 20 % more than the node believes

    @property
    def is_gateway(self) -> bool:
        return self.id == 0

    @property
    def fitted(self) -> tuple[Sensor, ...]:
        """Its sensors, each with its pin."""
        return tuple(
            replace(one, pin=self.sensor_pin) if one.pin is None and not one.address else one
            for one in ([self.sensor] if self.sensor else self.sensors)
        )

    @property
    def units(self) -> dict[str, str]:
        """Of all its sensors' values, in the order of a reading."""
        written = [self.sensor] if self.sensor else self.sensors
        return {name: unit for one in written for name, unit in one.units.items()}


@dataclass(frozen=True)
class Network:
    name: str
    gateway: NodeSpec
    nodes: dict[str, NodeSpec]  # without the gateway, in the file's order
    path: Path | None = None
    link: str = "mqtt"
    epoch_s: int = 900
    min_rate: float = 0.01
    budget: str = "horizon"
    allocator: str = "one-pass"
    wake_s: int = 60
    latency_s: int | None = None
    stride: int = 1  # wake periods between visits, which pacing.py works out from latency_s
    lead_epochs: int | None = None  # None: enough for the depth of the tree
    sleep: bool = True
    channel: int = 1
    encrypt: bool = False
    broker: str | None = None  # mqtt://HOST[:PORT] or mqtts://HOST[:PORT]
    ntp: str = "pool.ntp.org"  # HOST[:PORT]
    timezone: str | None = None  # as files/zones.py spells it; boards keep UTC

    # Emulation only
    weather: str = "greensboro"
    range_m: float = 100
    gains_db: dict[tuple[str, str], float] = field(default_factory=dict)  # (from, to)
    noise_dbm: dict[str, float] = field(default_factory=dict)

    @property
    def interval_s(self) -> int:
        """Between a healthy node's visits."""
        return self.stride * self.wake_s

    @property
    def saving_s(self) -> int:
        """Between those of a node that is saving energy."""
        return saving_interval_ms(1000 * self.interval_s) // 1000
