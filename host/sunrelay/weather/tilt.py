"""The light on a tilted panel, by pvlib's Hay-Davies model."""

from functools import lru_cache
from typing import Protocol

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

from sunrelay.errors import InputError

_ALBEDO = 0.2  # grass
_LOW_SUN_ZENITH = 87  # nearer the horizon, the beam cannot be told from the sky


class Light(Protocol):
    """Level light at a site, in steps of time."""

    @property
    def name(self) -> str: ...
    @property
    def latitude(self) -> float | None: ...
    @property
    def longitude(self) -> float | None: ...
    @property
    def first_s(self) -> float: ...
    @property
    def step_s(self) -> float: ...
    @property
    def ghi(self) -> np.ndarray: ...
    @property
    def dhi(self) -> np.ndarray | None: ...
    def __hash__(self) -> int: ...


def tilted(weather: Light, tilt: float, azimuth: float) -> np.ndarray:
    return np.asarray(
        irradiance.get_total_irradiance(
            tilt, azimuth, **_sky(weather), albedo=_ALBEDO, model="haydavies"
        )["poa_global"]
    )


@lru_cache(maxsize=1)
def _sky(weather: Light) -> dict[str, np.ndarray]:
    if weather.latitude is None or weather.longitude is None:
        raise InputError(
            f"{weather.name}: does not say where it was measured, which a tilted panel needs. "
            "Add --latitude and --longitude, or set tilt = 0."
        )
    middles_s = weather.first_s + weather.step_s * (np.arange(len(weather.ghi)) + 0.5)
    times = pd.to_datetime(middles_s.round().astype(np.int64), unit="s", utc=True).as_unit("ns")
    sun = solarposition.get_solarposition(times, weather.latitude, weather.longitude)
    zenith, ghi = sun["apparent_zenith"].to_numpy(), weather.ghi
    day_of_year = times.day_of_year.to_numpy()
    above_air = irradiance.get_extra_radiation(day_of_year)
    dhi = weather.dhi
    if dhi is None:
        dhi = irradiance.erbs(ghi, zenith, day_of_year)["dhi"]
    # The beam is what the sky leaves of the total, so a level panel gets exactly the file's ghi.
    height = np.cos(np.radians(np.minimum(zenith, _LOW_SUN_ZENITH)))
    dni = np.clip((ghi - dhi) / height, 0, above_air) * (zenith < _LOW_SUN_ZENITH)
    return {
        "solar_zenith": zenith,
        "solar_azimuth": sun["azimuth"].to_numpy(),
        "dni": dni,
        "ghi": ghi,
        "dhi": ghi - dni * height,
        "dni_extra": above_air,
    }
