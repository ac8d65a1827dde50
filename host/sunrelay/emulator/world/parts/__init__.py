"""An emulated board's sensors, as awkward as real ones. Times are Unix seconds."""

from collections.abc import Callable

Air = Callable[[float], tuple[float, float]]  # °C and percent, at a time

SUPPLY_V = 3.3
