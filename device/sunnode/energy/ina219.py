"""The INA219 current and voltage monitor, woken for one conversion at a time.

Current comes from the shunt register, not from the chip's own arithmetic. So there is no
calibration to overflow, or to lose when a load spike resets the chip.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HARVEST = 0x40
BATTERY = 0x41
LOAD = 0x44

_CONFIG = 0
_SHUNT = 1
_BUS = 2
_POWER = 3
_READY = 2
# 32 V and 320 mV ranges, 12 bits. A narrower range has the same 10 uV step.
_CONVERT_ONCE = b"\x39\x9b"
_POWER_DOWN = b"\x39\x98"
# A conversion takes at most 1.2 ms, and a poll at least 0.05 ms on the fastest bus.
_POLLS = 40


class INA219:
    def __init__(self, i2c: "Any", address: int = HARVEST, shunt_ohm: float = 0.1) -> None:
        self._i2c = i2c
        self._address = address
        self._step_a = 0.00001 / shunt_ohm

    def read(self) -> tuple[float, float]:
        """Bus volts and amperes. Raises OSError if the chip is missing or never finishes."""
        i2c, address = self._i2c, self._address
        i2c.writeto_mem(address, _CONFIG, _CONVERT_ONCE)
        try:
            polls = _POLLS
            while polls:
                high, low = i2c.readfrom_mem(address, _BUS, 2)
                if low & _READY:
                    bus_v = (high << 5 | low >> 3) * 0.004
                    high, low = i2c.readfrom_mem(address, _SHUNT, 2)
                    return bus_v, (((high ^ 128) << 8 | low) - 32768) * self._step_a
                polls -= 1
            raise OSError("INA219 never finished converting")
        finally:
            # Left running, it draws more than the sleeping ESP32.
            i2c.writeto_mem(address, _CONFIG, _POWER_DOWN)

    def frozen(self) -> bool:
        """After `read`: whether the ready bit survives a read of the power register."""
        self._i2c.readfrom_mem(self._address, _POWER, 2)
        return bool(self._i2c.readfrom_mem(self._address, _BUS, 2)[1] & _READY)
