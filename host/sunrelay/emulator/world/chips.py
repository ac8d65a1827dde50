"""INA219s and INA226s on an I2C bus, register by register, as awkward as their datasheets say."""

import errno
from collections.abc import Callable, Container
from random import Random

_CONFIG, _SHUNT, _BUS, _POWER, _CURRENT, _CALIBRATION, _MASK_ENABLE, _ALERT_LIMIT = range(8)
_RESET = 0x8000
_BUS_GAIN_ERROR = 0.002


class Monitor:
    """What both chips do. `sense` gives the true bus voltage, and the current through the shunt.

    Time inside a conversion is counted in bus transfers: the first after a trigger still sees
    the old registers, and no ready bit.
    """

    running_w: float  # at 3.3 V, in any mode but power-down
    registers: Container[int]
    _reset_config: int
    _shunt_step_v: float
    _bus_step_v: float
    _most_offset_steps: tuple[float, ...]  # on each range

    def __init__(
        self, sense: Callable[[], tuple[float, float]], shunt_ohm: float, error: float, rng: Random
    ) -> None:
        self._sense = sense
        self._random = rng.random
        self._steps_per_a = shunt_ohm / self._shunt_step_v * (1 + rng.uniform(-error, error))
        self._steps_per_v = (1 + rng.uniform(-_BUS_GAIN_ERROR, _BUS_GAIN_ERROR)) / self._bus_step_v
        share = rng.uniform(-1, 1)
        self.offset_steps = [share * most for most in self._most_offset_steps]
        self._noise = error * 12**0.5  # the width of a uniform noise with this deviation
        self.fault = "ok"  # or stuck, missing, swapped
        self.reset()

    def reset(self) -> None:
        """As at power-on, or after a dip in its supply: converting without end, uncalibrated."""
        self._config = self._reset_config
        self._shunt = self._bus = self._calibration = 0
        self._ready = False
        self._wait = 0  # transfers until the conversion in hand is done
        self.running = True

    def write(self, register: int, value: int) -> None:
        if self.fault == "stuck":
            return
        if register != _CONFIG:
            self._set(register, value)
        elif value & _RESET:
            self.reset()
        else:
            self._config = value
            self.running = value & 7 != 0
            if value & 3:
                self._ready = False
            self._wait = 2 if value & 3 else 0

    def read(self, register: int) -> int:
        if self.fault != "stuck":
            if self._wait:
                self._wait -= 1
                if not self._wait:
                    self._convert()
            elif self._config & 7 > 4:
                self._convert()
        if register == _SHUNT:
            return self._shunt & 0xFFFF
        return self._calibration if register == _CALIBRATION else self._get(register) & 0xFFFF

    def _convert(self) -> None:
        volts, amps = self._sense()
        config, random = self._config, self._random
        gain, least, most, most_bus = self._ranges()
        if config & 1:
            steps = amps * self._steps_per_a * (1 + self._noise * (random() - 0.5))
            if self.fault == "swapped":
                steps = -steps
            shunt = int((steps + self.offset_steps[gain] + 2 * random() - 0.5) // 1)
            self._shunt = most if shunt > most else least if shunt < least else shunt
        if config & 2:
            bus = int(volts * self._steps_per_v + random())
            self._bus = most_bus if bus > most_bus else bus
        self._ready = True

    def _ranges(self) -> tuple[int, int, int, int]:
        """The shunt's range, its least and most steps, and the most steps of the bus."""
        raise NotImplementedError

    def _get(self, register: int) -> int:
        raise NotImplementedError

    def _set(self, register: int, value: int) -> None:
        raise NotImplementedError


class Ina219(Monitor):
    running_w = 0.001 * 3.3
    registers = range(6)
    _reset_config = 0x399F
    _shunt_step_v = 10e-6
    _bus_step_v = 0.004
    _most_offset_steps = (2, 4, 6, 8)  # twice the typical, on 40, 80, 160 and 320 mV

    def _ranges(self) -> tuple[int, int, int, int]:
        gain = self._config >> 11 & 3
        return gain, -4000 << gain, 4000 << gain, 8000 if self._config & 0x2000 else 4000

    def _get(self, register: int) -> int:
        if register == _CONFIG:
            return self._config
        current = int(self._shunt * self._calibration / 4096)
        power = abs(current) * self._bus // 5000
        if register == _BUS:
            return self._bus << 3 | self._ready << 1 | (abs(current) > 0x7FFF or power > 0xFFFF)
        if register == _CURRENT:
            return current
        self._ready &= self.fault == "stuck"
        return power

    def _set(self, register: int, value: int) -> None:
        if register == _CALIBRATION:
            self._calibration = value & 0xFFFE


class Ina226(Monitor):
    running_w = 0.00042 * 3.3
    _IDS = ((0xFE, 0x5449), (0xFF, 0x2260))
    registers = (*range(8), *dict(_IDS))
    _reset_config = 0x4127
    _shunt_step_v = 2.5e-6
    _bus_step_v = 0.00125
    _most_offset_steps = (4,)
    vbus_wired = True  # unlike an INA219, it measures the voltage on a pin of its own

    def reset(self) -> None:
        super().reset()
        self._alerts = self._alert_limit = 0

    def _ranges(self) -> tuple[int, int, int, int]:
        return 0, -0x8000, 0x7FFF, 0x7FFF * self.vbus_wired

    def _get(self, register: int) -> int:
        if register == _BUS:
            return self._bus
        current = int(self._shunt * self._calibration / 2048)
        power = abs(current) * self._bus // 20_000
        if register == _MASK_ENABLE:
            value = self._alerts | self._ready << 3 | (abs(current) > 0x7FFF or power > 0xFFFF) << 2
            self._ready &= self.fault == "stuck"
            return value
        config = self._config & 0x0FFF | 0x4000
        others = {
            _CONFIG: config,
            _POWER: power,
            _CURRENT: current,
            _ALERT_LIMIT: self._alert_limit,
        }
        return (others | dict(self._IDS))[register]

    def _set(self, register: int, value: int) -> None:
        if register == _CALIBRATION:
            self._calibration = value & 0x7FFF
        elif register == _MASK_ENABLE:
            self._alerts = value & 0xFC03
        elif register == _ALERT_LIMIT:
            self._alert_limit = value


MONITORS: dict[str, type[Monitor]] = {"ina219": Ina219, "ina226": Ina226}


class Bus:
    """Stands in for machine.I2C."""

    def __init__(self, chips: dict[int, Monitor]) -> None:
        self.chips = chips

    def scan(self) -> list[int]:
        return sorted(address for address, chip in self.chips.items() if chip.fault != "missing")

    def readfrom_mem(self, address: int, register: int, size: int) -> bytes:
        chip = self.chips.get(address)
        if chip is None or chip.fault == "missing" or size != 2 or register not in chip.registers:
            raise self._refusal(address)
        return chip.read(register).to_bytes(2)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        chip = self.chips.get(address)
        if (
            chip is None
            or chip.fault == "missing"
            or len(data) != 2
            or register not in chip.registers
        ):
            raise self._refusal(address)
        chip.write(register, data[0] << 8 | data[1])

    def _refusal(self, address: int) -> Exception:
        if address in self.scan():  # a driver's mistake, which must not pass for a loose wire
            return ValueError("that is none of the chip's registers, which have two bytes each")
        return OSError(errno.ENODEV, "ENODEV")
