"""INA219s on an I2C bus, register by register, as awkward as the datasheet says."""

import errno
from collections.abc import Callable
from random import Random

RUNNING_W = 0.0033  # 1 mA at 3.3 V, in any mode but power-down

_CONFIG, _SHUNT, _BUS, _POWER, _CURRENT, _CALIBRATION = range(6)
_RESET_CONFIG = 0x399F
_READY, _OVERFLOW = 2, 1
_BUS_GAIN_ERROR = 0.002
_OFFSET_STEPS = 2


class Ina219:
    """One chip. `sense` gives the true bus voltage, and the current through the shunt.

    Time inside a conversion is counted in bus transfers: the first after a trigger still sees
    the old registers, and no ready bit.
    """

    def __init__(
        self, sense: Callable[[], tuple[float, float]], shunt_ohm: float, error: float, rng: Random
    ) -> None:
        self._sense = sense
        self._random = rng.random
        self._steps_per_a = shunt_ohm * 100_000 * (1 + rng.uniform(-error, error))
        self._steps_per_v = 250 * (1 + rng.uniform(-_BUS_GAIN_ERROR, _BUS_GAIN_ERROR))
        # Of the shunt register, on the ranges of 40, 80, 160 and 320 mV.
        self.offset_steps = [rng.uniform(-_OFFSET_STEPS, _OFFSET_STEPS)] * 4
        self._noise = error * 12**0.5  # the width of a uniform noise with this deviation
        self.fault = "ok"  # or stuck, missing, swapped
        self.reset()

    def reset(self) -> None:
        """As at power-on, or after a dip in its supply: converting without end, uncalibrated."""
        self._config = _RESET_CONFIG
        self._shunt = self._bus = self._calibration = 0
        self._wait = 0  # transfers until the conversion in hand is done
        self.running = True

    def write(self, register: int, value: int) -> None:
        if self.fault == "stuck":
            return
        if register == _CONFIG:
            if value & 0x8000:
                self.reset()
                return
            self._config = value
            self.running = value & 7 != 0
            if value & 3:
                self._bus &= ~_READY
                self._wait = 2
            else:
                self._wait = 0
        elif register == _CALIBRATION:
            self._calibration = value & 0xFFFE

    def read(self, register: int) -> int:
        if self.fault != "stuck":
            if self._wait:
                self._wait -= 1
                if not self._wait:
                    self._convert()
            elif self._config & 7 > 4:
                self._convert()
        if register == _BUS:
            return self._bus
        if register == _SHUNT:
            return self._shunt & 0xFFFF
        if register == _POWER:
            if self.fault != "stuck":
                self._bus &= ~_READY
            return self._power() & 0xFFFF
        if register == _CURRENT:
            return self._current() & 0xFFFF
        return self._config if register == _CONFIG else self._calibration

    def _convert(self) -> None:
        volts, amps = self._sense()
        config, random = self._config, self._random
        if config & 1:
            steps = amps * self._steps_per_a * (1 + self._noise * (random() - 0.5))
            if self.fault == "swapped":
                steps = -steps
            gain = config >> 11 & 3
            shunt = int((steps + self.offset_steps[gain] + 2 * random() - 0.5) // 1)
            limit = 4000 << gain
            self._shunt = limit if shunt > limit else -limit if shunt < -limit else shunt
        if config & 2:
            bus = int(volts * self._steps_per_v + random())
            limit = 8000 if config & 0x2000 else 4000
            self._bus = (limit if bus > limit else bus) << 3
        self._bus |= _READY
        if self._calibration and (abs(self._current()) > 0x7FFF or self._power() > 0xFFFF):
            self._bus |= _OVERFLOW

    def _current(self) -> int:
        return int(self._shunt * self._calibration / 4096)

    def _power(self) -> int:
        return abs(self._current()) * (self._bus >> 3) // 5000


class Bus:
    """Stands in for machine.I2C."""

    def __init__(self, chips: dict[int, Ina219]) -> None:
        self.chips = chips

    def scan(self) -> list[int]:
        return sorted(address for address, chip in self.chips.items() if chip.fault != "missing")

    def readfrom_mem(self, address: int, register: int, size: int) -> bytes:
        chip = self.chips.get(address)
        if chip is None or chip.fault == "missing" or size != 2 or not 0 <= register <= 5:
            raise self._refusal(address)
        return chip.read(register).to_bytes(2)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        chip = self.chips.get(address)
        if chip is None or chip.fault == "missing" or len(data) != 2 or not 0 <= register <= 5:
            raise self._refusal(address)
        chip.write(register, data[0] << 8 | data[1])

    def _refusal(self, address: int) -> Exception:
        if address in self.scan():  # a driver's mistake, which must not pass for a loose wire
            return ValueError("an INA219 has registers 0 to 5, of two bytes each")
        return OSError(errno.ENODEV, "ENODEV")
