"""The battery's voltage divider, as the ADC sees it."""

from collections.abc import Callable
from random import Random

_GAIN_ERROR = 0.01
_NOISE_V = 0.01  # either way, at the pin
_CEILING_V = {"esp32-s2": 2.5, "esp32-c3": 2.5, "esp32-s3": 3.05}
_USUAL_CEILING_V = 3.1
# With nothing on the pin, each conversion moves the little charge that it holds.
_WANDER_V = 0.3


class Divider:
    """Stands in for machine.ADC. It is `floating` on a board on USB that has no divider."""

    def __init__(
        self, battery_v: Callable[[], float], ratio: float, chip: str, rng: Random
    ) -> None:
        self._battery_v = battery_v
        self._gain = (1 + rng.uniform(-_GAIN_ERROR, _GAIN_ERROR)) / ratio
        self._ceiling_v = _CEILING_V.get(chip, _USUAL_CEILING_V)
        self._random = rng.random
        self._volts = 0.0
        self.floating = False

    def read_uv(self) -> int:
        if self.floating:
            volts = self._volts or self._random() * self._ceiling_v
            volts = abs(volts + _WANDER_V * (2 * self._random() - 1))
        else:
            volts = self._battery_v() * self._gain + _NOISE_V * (2 * self._random() - 1)
        volts = self._volts = volts if volts < self._ceiling_v else self._ceiling_v
        return int(volts * 1000) * 1000

    def read_u16(self) -> int:
        """Of the last conversion, which a board would make again."""
        return int(self._volts / self._ceiling_v * 0xFFFF)
