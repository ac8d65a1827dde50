"""A current and voltage monitor that is only believed while it shows signs of life.

ina219.py and ina226.py have the chips. Each is woken for one conversion at a time, and its current
comes from the shunt register, not from the chip's own arithmetic. So there is no calibration to
overflow, or to lose when a load spike resets the chip.
"""

from sunnode.hints import Any
from sunnode.keeping import kept

HARVEST = 0x40
BATTERY = 0x41
LOAD = 0x44

# The registers that both chips have in the same place
CONFIG = 0
SHUNT = 1
BUS = 2
INA226_MARK = 0x4000  # a bit of the config that is always set in an INA226, and clear in an INA219

_POWER_DOWN = b"\0\0"
# A conversion takes at most 1.4 ms, and a poll at least 0.05 ms on the fastest bus.
_POLLS = 40
_CHECK_EVERY = 8  # equal readings between checks; they are common at night


class Meter:
    keep = kept("_last _repeats _stuck")

    clipped = False  # the last reading's current was past the chip's range
    _mark = 0
    _last: "tuple[float, float] | None" = None
    _repeats = 0
    _stuck = False

    def __init__(self, i2c: "Any", address: int = HARVEST, shunt_ohm: float = 0.1) -> None:
        self._i2c = i2c
        self._address = address
        self._shunt_ohm = shunt_ohm

    def measure(self) -> "tuple[float, float] | None":
        """Volts and amperes, or None from a chip that is missing, stuck or of the other kind."""
        try:
            if not self._i2c or (not self._last and self._word(CONFIG) & INA226_MARK != self._mark):
                return None
            reading = self.read()
            if reading != self._last:
                self._last = reading
                self._repeats = 0
                self._stuck = False
            else:
                self._repeats = (self._repeats + 1) % _CHECK_EVERY
                if self._stuck or self._repeats == 2:
                    self._stuck = self.frozen()
        except OSError:
            return None
        return None if self._stuck else reading

    def _word(self, register: int) -> int:
        high, low = self._i2c.readfrom_mem(self._address, register, 2)
        return high << 8 | low

    def _convert(self, setting: int, register: int, ready: int) -> "tuple[int, int]":
        """The register that has the `ready` bit, once that is set, and the shunt's steps."""
        self._i2c.writeto_mem(self._address, CONFIG, setting.to_bytes(2, "big"))
        try:
            for _ in range(_POLLS):
                status = self._word(register)
                if status & ready:
                    return status, (self._word(SHUNT) ^ 0x8000) - 0x8000
            raise OSError
        finally:
            # Left running, an INA219 draws more than the sleeping ESP32.
            self._i2c.writeto_mem(self._address, CONFIG, _POWER_DOWN)

    def read(self) -> "tuple[float, float]":
        """Bus volts and amperes. Raises OSError if the chip is missing or never finishes."""
        raise NotImplementedError

    def frozen(self) -> bool:
        """After `read`: whether the ready bit survives what should clear it."""
        raise NotImplementedError
