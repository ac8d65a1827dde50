"""PVGIS's typical years and hourly series. Times are UTC, and each value is centred on its own."""

import io
import json

import numpy as np

from sunrelay.errors import InputError
from sunrelay.files.words import plain
from sunrelay.weather import preamble
from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.providers.format import Format, explained, mark
from sunrelay.weather.providers.frames import frame_samples
from sunrelay.weather.samples import Samples, WeatherFile
from sunrelay.weather.tables import read_table, values

_BEAM, _SKY, _GROUND = "Gb(i)", "Gd(i)", "Gr(i)"
_PATTERNS = {"plane": ("gi", "gbi"), _SKY: ("gdi",), _GROUND: ("gri",)}


def _read_csv(file: WeatherFile) -> Samples:
    samples, table = read_table(file, "PVGIS CSV", _PATTERNS)
    said = preamble.facts(table)
    samples.offset_s = 0.0
    samples.unit = samples.unit or samples.likely_unit
    samples.mixed_years = said.get("month", "").lower() == "year"
    samples.delay_s = (preamble.number(said.get("irradiancetimeoffseth", "")) or 0) * HOUR_S
    if plain(samples.column) == plain(_BEAM) and file.options.column is None:
        if not {_SKY, _GROUND} <= table.columns.keys():
            raise InputError(
                f"{file.path}: has {_BEAM} without {_SKY} and {_GROUND}. Keep all three."
            )
        _add_components(samples, values(table, _SKY), values(table, _GROUND))
    _settle_plane(samples, preamble.number(said.get("slope", "").partition(" ")[0]))
    return samples


def _read_json(file: WeatherFile) -> Samples:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    with explained(file, "PVGIS JSON"):
        document = json.loads(file.text)
        typical = "tmy_hourly" in document["outputs"]
        read = read_pvgis_tmy if typical else read_pvgis_hourly
        rows = read(io.StringIO(file.text), pvgis_format="json", map_variables=False)[0]
        usual = "G(h)" if typical else _BEAM if _BEAM in rows else "G(i)"
        site = document["inputs"]["location"]
        samples = frame_samples(
            file,
            "PVGIS JSON",
            rows,
            usual,
            "Gd(h)",
            delay_s=float(site.get("irradiance_time_offset") or 0) * HOUR_S,
            latitude=float(site["latitude"]),
            longitude=float(site["longitude"]),
            mixed_years=typical,
            on_panel=not typical,
        )
        if samples.column == "P":
            samples.unit = "W"
        if usual == _BEAM and file.options.column is None:
            _add_components(samples, rows[_SKY].to_numpy(float), rows[_GROUND].to_numpy(float))
        fixed = document["inputs"].get("mounting_system", {}).get("fixed", {})
        _settle_plane(samples, fixed.get("slope", {}).get("value"))
    return samples


def _add_components(samples: Samples, sky: np.ndarray, ground: np.ndarray) -> None:
    samples.column = " + ".join((_BEAM, _SKY, _GROUND))
    samples.ghi, samples.dhi = samples.ghi + sky + ground, sky


def _settle_plane(samples: Samples, slope: float | None) -> None:
    """A plane of no slope is the ground, so its light can still be turned onto any panel."""
    if slope == 0:
        samples.on_panel = False
    if samples.on_panel:
        samples.dhi = None


FORMATS = (
    Format(mark(r"(?s)\A(?=.*\bGb?\([hi]\))(?=.*(\(decimal degrees\)|\d{8}:\d{4}))"), _read_csv),
    Format(mark(r'(?s)\A(?=.*"inputs")(?=.*"outputs")'), _read_json, json=True),
)
