"""What an INA219 can tell of the voltage across its shunt, by its datasheet (TI SBOS448)."""

from typing import NamedTuple

STEP_V = 10e-6


class Range(NamedTuple):
    gain_bits: int  # in the config register
    full_scale_v: float
    worst_offset_v: float  # what it may read with no current; the same chip's differs by range


NARROW = Range(0, 0.04, 100e-6)
WIDE = Range(3, 0.32, 200e-6)  # the firmware's
