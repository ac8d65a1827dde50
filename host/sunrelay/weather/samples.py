"""What every weather reader is given, and what it gives back."""

from dataclasses import dataclass, field

import numpy as np

# Where in its interval a row's time stands: the share of a step from there to the middle.
STAMPS = {"start": 0.5, "middle": 0.0, "end": -0.5}


@dataclass(frozen=True)
class Options:
    """What a user can say about a file that the file does not say itself."""

    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    column: str | None = None
    stamps: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    rated_w: float | None = None


@dataclass
class Samples:
    """A file's rows in its own order. Light is in W/m2, and NaN where it is missing."""

    clock_s: np.ndarray  # each row's time on the file's clock
    offset_s: np.ndarray | float  # of that clock from UTC; NaN where the file does not say
    ghi: np.ndarray
    dhi: np.ndarray | None = None
    stamps: str = "middle"
    delay_s: float = 0.0  # from a row's time to its measurement
    local_offset_s: float | None = None  # of the site, where it differs from the clock's
    latitude: float | None = None
    longitude: float | None = None
    mixed_years: bool = False  # the format says that its months come from different years
    on_panel: bool = False  # measured in the panel's plane, so tilt is already in it
    warnings: list[str] = field(default_factory=list)
