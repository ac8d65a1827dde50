"""Turns a column, in whatever unit, into believable W/m2."""

import numpy as np

from sunrelay.errors import InputError
from sunrelay.files.words import shown
from sunrelay.weather.samples import Options, Samples
from sunrelay.weather.series import STANDARD_W_M2
from sunrelay.weather.units import EXAMPLES, LUX_PER_W_M2, Unit, parse_unit

# A thermopile reads a few W/m2 below zero at night. Beyond these bounds a value is a fault.
LOWEST_W_M2, HIGHEST_W_M2 = -50, 2000
_LOW_CODES = (-99, -99.9, -999, -999.9, -7999, -9999, -9999.9, -99999)  # for "missing"
_HIGH_CODES = (9999, 99999)
# More values than this above the highest, and of more kinds, are no spikes and no code.
_SPIKE_SHARE, _SPIKE_KINDS = 0.05, 2
_PEAK_PERCENTILE = 99.9


class Converter:
    """Settles the unit of `samples`, and leaves its warnings there."""

    def __init__(
        self, name: str, samples: Samples, options: Options, intervals_s: np.ndarray | float
    ) -> None:
        self._name, self._samples, self._intervals_s = name, samples, intervals_s
        likely = samples.likely_unit or ("W" if options.rated_w else "W/m2")
        self.unit_name = options.unit or samples.unit or likely
        self.assumed = not (options.unit or samples.unit)
        self.unit = self._known(self.unit_name, samples.column)
        samples.used.add("unit")
        if not options.unit:
            self._refuse_light_without_area()
        elif samples.unit and parse_unit(samples.unit) != self.unit:
            samples.warnings.append(f"it says {samples.unit}, and --unit {options.unit} overrules.")
        if self.unit.is_illuminance:
            samples.warnings.append(
                f"{self.unit_name} converts only roughly, at {LUX_PER_W_M2} lux to 1 W/m2. "
                "Size with a margin, or measure irradiance."
            )
        self.rated_w: float | None = None
        if not self.unit.per_area:
            self.rated_w = options.rated_w or self._peak_w()
            samples.used.add("rated_w")
            samples.on_panel, samples.dhi = True, None

    def ghi(self) -> np.ndarray:
        light = self._w_m2(self._samples.ghi, self.unit)
        self._refuse_too_bright(light)
        return _believable(light)

    def other(self, values: np.ndarray, unit_name: str | None = None) -> np.ndarray:
        """A further column, which is in the same unit unless it names its own."""
        unit = self._known(unit_name, "diffuse") if unit_name else self.unit
        return _believable(self._w_m2(values, unit))

    def _known(self, unit_name: str, column: str) -> Unit:
        if unit := parse_unit(unit_name):
            return unit
        raise InputError(
            f"{self._name}: the unit {shown(unit_name)} of its column {shown(column)} is not "
            f"known. Convert the column, or name its unit with --unit: {EXAMPLES}."
        )

    def _refuse_light_without_area(self) -> None:
        if self._samples.likely_unit == "W/m2" and not self.unit.per_area:
            raise InputError(
                f"{self._name}: its column {shown(self._samples.column)} is light, but the unit "
                f"{shown(self.unit_name)} has no area. Name the unit with --unit: {EXAMPLES}."
            )

    def _refuse_too_bright(self, light: np.ndarray) -> None:
        above = light[light > HIGHEST_W_M2]
        share = len(above) / max(1, int(np.sum(light > 0)))
        if share > _SPIKE_SHARE and len(np.unique(above)) > _SPIKE_KINDS:
            cure = "" if self.rated_w is None else ", and the panel's rating with --rated-w"
            raise InputError(
                f"{self._name}: read in {self.unit_name}, {share:.0%} of the light in its column "
                f"{shown(self._samples.column)} passes {HIGHEST_W_M2} W/m2, which the sun never "
                f"gives. Name its unit with --unit{cure}."
            )

    def _peak_w(self) -> float:
        watts = self._rate(self._samples.ghi, self.unit)
        lit = watts[watts > 0]
        peak_w = float(np.percentile(lit, _PEAK_PERCENTILE)) if len(lit) else 1.0
        self._samples.warnings.append(
            f"its peak of {peak_w:.3g} W is taken as full sun. "
            "Give the rating of the measured panel with --rated-w."
        )
        return peak_w

    def _rate(self, values: np.ndarray, unit: Unit) -> np.ndarray:
        """W/m2 or W. Codes go first, since a unit could scale them into range."""
        codes = _LOW_CODES if unit.is_illuminance else _LOW_CODES + _HIGH_CODES
        values = np.where(np.isin(values, codes), np.nan, values)
        return values * (unit.factor / self._intervals_s if unit.is_energy else unit.factor)

    def _w_m2(self, values: np.ndarray, unit: Unit) -> np.ndarray:
        rate = self._rate(values, unit)
        return rate if self.rated_w is None else rate / self.rated_w * STANDARD_W_M2


def _believable(light: np.ndarray) -> np.ndarray:
    return np.where((light >= LOWEST_W_M2) & (light <= HIGHEST_W_M2), np.maximum(light, 0), np.nan)
