"""All that a node knows about its energy: it reads the meters, and answers with budgets."""

from sunnode import flags
from sunnode.energy import budgets, memory
from sunnode.energy.curves import voltage
from sunnode.energy.forecast import Forecast
from sunnode.energy.gauge import FULL, Gauge
from sunnode.energy.harvest import Harvest
from sunnode.energy.meter import BATTERY, HARVEST, Meter
from sunnode.energy.planner import levels_j
from sunnode.energy.rules import planner_for
from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.ports import ADC_CEILING, Ports

_TOP = 0.985  # of the charger's limit, allowing for the error of the voltage's reading
_FIRST_READINGS = 8  # averaged at boot, when one voltage decides whether to stay up
# A pin with nothing on it wanders through plausible voltages, but it does not hold still.
_MOST_STEP = 0.08  # of the voltage: more than noise, or than the radio takes off a usable cell
_MOST_DOUBTS = 12
_LEARNED_WITH = (
    "panel_w",
    "shunt_ohm",
    "packet_j",
    "idle_w",
    "link",
    "battery",
    "gauge",
    "divider",
)


def _harvest_meter(config: dict, ports: "Ports") -> "Meter":
    if config.get("meter") == "ina226":
        from sunnode.energy.ina226 import INA226

        return INA226(ports.i2c, HARVEST, config["shunt_ohm"])
    from sunnode.energy.ina219 import INA219

    return INA219(ports.i2c, HARVEST, config["shunt_ohm"])


def _voltmeter(config: dict, ports: "Ports") -> "Callable[[], float]":
    """For the battery. What it gives may return 0, or raise OSError."""
    if config["gauge"] == "adc":
        adc, scale = ports.adc, config["divider"] / 1_000_000
        return lambda: adc.read_uv() * scale * (adc.read_u16() <= ADC_CEILING) if adc else 0.0
    if config["gauge"] == "ina226":
        from sunnode.energy.ina226 import INA226

        chip: Meter = INA226(ports.i2c, BATTERY)
    else:
        from sunnode.energy.ina219 import INA219

        chip = INA219(ports.i2c, BATTERY)
    return lambda: (chip.measure() or (0.0,))[0]


class Supply:
    keep = kept(
        "stored_j battery_v _sampled_ms _harvested_j _spent_j _idle_j _seconds _flags seldom "
        "_last_v _doubts",
        parts="_meter _harvest _gauge _forecast _planner",
    )

    rest_w = 1.0  # what the board draws between its spells of listening

    def __init__(self, config: dict, ports: "Ports", saved: "bytes | None" = None) -> None:
        self._epoch_s = config["epoch_s"]
        self._efficiency = config["charge_efficiency"]
        self._panel_w = config["panel_w"]
        self._backward_w = -0.02 * config["panel_w"] - 0.005
        self._meter = _harvest_meter(config, ports)
        self._voltmeter = _voltmeter(config, ports)

        gauge = self._gauge = Gauge(config)
        self._forecast = Forecast(self._epoch_s, config["panel_w"] * self._efficiency)
        self._planner = planner_for(config, gauge, self._forecast)
        self._hardware = " ".join(str(config[key]) for key in _LEARNED_WITH)
        if config["battery"] == "curve":
            self._hardware += str(gauge.curve[0])
        if saved:
            memory.restore(saved, self._hardware, gauge, self._forecast)
        self._low_j, self._reserve_j, self._return_j = levels_j(gauge.storage_j, config["battery"])
        self._full_j = FULL * gauge.storage_j
        self._full_v = max(voltage(gauge.curve, FULL), _TOP * voltage(gauge.curve, 1))
        # No running board has a battery outside these: the wire is off, or it is on USB.
        self._least_v, self._most_v = voltage(gauge.curve, 0) * 0.8, voltage(gauge.curve, 1) * 1.15
        self._empty_v = voltage(gauge.curve, min(0.08, self._low_j / gauge.storage_j - 0.01))

        self.stored_j = gauge.stored_j
        self.battery_v = self.solar_w = 0.0  # the voltage is 0 while it cannot be read
        self._last_v = 0.0  # as it was read, believed or not
        self._doubts = 0  # how many steady voltages must come before one is believed
        self.low = False
        self._sampled_ms: int | None = None
        self._harvested_j = self._spent_j = self._idle_j = self._seconds = 0.0
        self._flags = 0
        self.seldom = False  # whether the meter is read only every several minutes
        self._harvest = Harvest(gauge.storage_j)
        self._leak_per_s = config["leak_per_day"] / 86400
        self.last_harvest_j: float | None = None  # in the last epoch, if that was all the sun gave

    @property
    def idle_scale(self) -> float:
        return self._gauge.idle_scale

    @property
    def packet_scale(self) -> float:
        return self._gauge.packet_scale

    @property
    def recovered(self) -> bool:
        # A node that cannot read its battery would otherwise sleep for ever.
        return self.stored_j >= self._return_j or not self.battery_v

    @property
    def spare_j(self) -> float:
        return self._planner.spare_j()

    @property
    def stock_j(self) -> float:
        return self.stored_j - self._reserve_j

    def left_j(self, epoch: int, stock_j: float, need_w: float) -> float:
        """Of that stock, at the worst of a cautious day and night from that epoch on."""
        forecast = self._forecast
        outlook_w = forecast.outlook_w(forecast.slot(epoch))
        return budgets.spare_j(outlook_w, forecast.slot_s, stock_j, need_w)

    def sample(self, now_ms: int, spent_j: float, idle_j: float = 0.0) -> None:
        """Reads the meters. The cost model says `spent_j` went since the last call."""
        gauge = self._gauge
        volts = self._read_battery_v()
        if self._sampled_ms is None:
            seconds = 0.0
            firsts = [self._read_battery_v() for _ in range(_FIRST_READINGS)]
            if max(firsts) - min(firsts) < _MOST_STEP * min(firsts):
                for first in firsts:
                    gauge.count(0.0, 0.0, 0.0, 0.0, first)
            else:
                self._doubts = _MOST_DOUBTS
            gauge.correct()
        else:
            seconds = (now_ms - self._sampled_ms) / 1000
            # A small store really does move. One step alone is a changed battery, and soon passes.
            step = _MOST_STEP + 2 * (self._panel_w * seconds + spent_j) / gauge.storage_j
            if abs(volts - self._last_v) >= step * volts:
                self._doubts = min(2 * self._doubts + 1, _MOST_DOUBTS)
            elif self._doubts:
                self._doubts -= 1
        self._sampled_ms, self._last_v = now_ms, volts
        if self._doubts:
            volts = 0.0

        reading = self._meter.measure()
        solar_w = reading[0] * reading[1] if reading else 0.0
        self.solar_w = solar_w if solar_w > 0 else 0.0
        if reading and solar_w > self._backward_w:  # more than a trickle back: swapped leads
            in_j = self.solar_w * self._efficiency * seconds
            if self.seldom:
                out_j = idle_j * gauge.idle_scale + (spent_j - idle_j) * gauge.packet_scale
                out_j += self.stored_j * self._leak_per_s * seconds
                at_top = self.stored_j > self._full_j or volts > self._full_v * gauge.gain
                in_j = self._harvest.between(in_j, out_j, reading, at_top)
            self._harvested_j += in_j
            blind = self._meter.clipped
            self._flags |= flags.CLIPPED * blind
        else:
            self._flags |= flags.NO_METER
            in_j, blind = 0.0, True
        gauge.count(seconds, in_j, idle_j, spent_j - idle_j, volts, blind)
        self._seconds += seconds
        self._spent_j += spent_j
        self._idle_j += idle_j

        stored_j = self.stored_j = gauge.stored_j
        # The count can lag for hours behind a battery that has filled, but its voltage does not.
        if stored_j > self._full_j or volts > self._full_v * gauge.gain:
            self._flags |= flags.CURTAILED
        if volts:
            # Two such voltages overrule the count, and whatever has been learned.
            collapsed = volts < self._empty_v and 0 < self.battery_v < self._empty_v
            self.low = stored_j < self._low_j or collapsed
        else:
            self._flags |= flags.NO_GAUGE
            self.low = False
        self.battery_v = volts

    def _read_battery_v(self) -> float:
        try:
            volts = self._voltmeter()
        except OSError:
            return 0.0
        return volts if self._least_v < volts < self._most_v else 0.0

    def plan(
        self,
        epoch: int,
        upkeep_j: float,
        packet_j: float,
        most_j: float,
        nodes: float = 1,
        waking_j: float = 0.0,
    ) -> tuple[float, float]:
        """The epoch's forecast and budget. A reading at each node that sends through this one, and
        at this one, costs it `nodes` times `packet_j`; min_rate costs `waking_j` besides."""
        return self._planner.plan(epoch, upkeep_j, packet_j, most_j, nodes, waking_j)

    def close(self, epoch: int, whole: bool) -> tuple[float, float, int]:
        """Ends an epoch and learns from it. Gives its harvest, the stored energy and its flags."""
        harvested_j, found, gauge = self._harvested_j, self._flags, self._gauge
        # A charger never holds back what the board needs, which is its idle draw when it measures.
        if harvested_j <= min(self._idle_j, self.rest_w * self._seconds) / 2:
            found &= ~flags.CURTAILED
        curtailed = self._planner.curtailed = bool(found & flags.CURTAILED)
        known = whole and self._seconds and not found & flags.NO_METER
        self.last_harvest_j = harvested_j if known and not curtailed else None
        if known:
            self._forecast.learn(epoch, harvested_j / self._seconds, curtailed)
        if whole and self._spent_j:
            self._planner.idle_j = self._idle_j * gauge.idle_scale
            traffic_j = self._spent_j - self._idle_j
            self._planner.spent_j = self._idle_j * gauge.idle_scale + traffic_j * gauge.packet_scale
        if self.stored_j < self._reserve_j:
            found |= flags.LOW_BATTERY
        self._harvested_j = self._spent_j = self._idle_j = self._seconds = 0.0
        self._flags = 0
        return harvested_j, self.stored_j, found

    def save(self) -> bytes:
        return memory.pack(self._hardware, self._gauge, self._forecast)
