"""An INA219 that is only believed while it shows signs of life."""

from sunnode.energy.ina219 import INA219

_CHECK_EVERY = 8  # equal readings between checks; they are common at night


class Meter(INA219):
    _last: "tuple[float, float] | None" = None
    _repeats = 0
    _stuck = False

    def measure(self) -> "tuple[float, float] | None":
        """Volts and amperes, or None from a chip that is missing or stuck."""
        if self._i2c is None:
            return None
        try:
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
