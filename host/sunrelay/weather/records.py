"""The formats of fixed layout, which pvlib reads: TMY2, EPW and PVGIS's JSON."""

import io
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sunrelay.errors import InputError
from sunrelay.weather.clock import HOUR_S
from sunrelay.weather.samples import Samples

_TMY2_HEADER = re.compile(
    r"\s*(\d{5}) .{1,30}?\s(-?\d+\s+[NS]\s*\d+\s+\d+\s+[EW]\s*\d+\s+\d+\s+-?\d+) *\n"
)
_EPW_HEADER = re.compile(r"^\W*LOCATION\W?([,;])", re.IGNORECASE | re.MULTILINE)
_PVGIS_DELAY = re.compile(r"Irradiance Time Offset \(h\):\s*(-?\d+[.,]?\d*)", re.IGNORECASE)
_HEAD = 2000


def reader_for(text: str) -> Callable[[str, str], Samples] | None:
    head = text[:_HEAD]
    if _TMY2_HEADER.match(head):
        return _read_tmy2
    if (found := _EPW_HEADER.search(head)) and "DESIGN CONDITIONS" in head[found.end() :].upper():
        return _read_epw
    return _read_pvgis_json if head.lstrip().startswith("{") else None


@contextmanager
def _explained(source: str, form: str) -> Iterator[None]:
    try:
        yield
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        cause = str(error).strip().partition("\n")[0][:120]
        raise InputError(
            f"{source}: looks like {form} but cannot be read as it ({cause}). Download it again."
        ) from None


def _clock_s(years: Any, rows: Any) -> np.ndarray:
    """Of the hour's end, as both formats give it."""
    months = (np.asarray(years, int) - 1970) * 12 + np.asarray(rows["month"], int) - 1
    days = months.astype("datetime64[M]").astype("datetime64[D]").astype(int)
    return ((days + np.asarray(rows["day"]) - 1) * 24.0 + np.asarray(rows["hour"])) * HOUR_S


def _read_tmy2(text: str, source: str) -> Samples:
    from pvlib.iotools import read_tmy2

    # pvlib takes only a path, and trips over a city name of two words.
    text = _TMY2_HEADER.sub(r" \1 CITY XX \2\n", text, count=1)
    with _explained(source, "TMY2"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "weather.tm2")
        path.write_text(re.sub(r"\n\s*\n", "\n", text), encoding="ascii")
        if not text.strip().count("\n"):
            raise ValueError("no rows")
        rows, site = read_tmy2(path)
        return Samples(
            _clock_s(1900 + rows["year"], rows),
            site["TZ"] * HOUR_S,
            rows["GHI"].to_numpy(float),
            rows["DHI"].to_numpy(float),
            stamps="end",
            local_offset_s=site["TZ"] * HOUR_S,
            latitude=site["latitude"],
            longitude=site["longitude"],
            mixed_years=True,
        )


def _read_epw(text: str, source: str) -> Samples:
    from pvlib.iotools import read_epw

    header = _EPW_HEADER.search(text)
    assert header
    text = text[header.start() :].replace('"', "")
    if header[1] == ";":
        text = text.replace(",", ".").replace(";", ",")
    lines = [line for line in text.split("\n") if line.strip(", \t")]
    with _explained(source, "EPW"):
        rows, site = read_epw(io.StringIO("\n".join(lines)))
        clock_s = _clock_s(rows["year"], rows)
        samples = Samples(
            clock_s,
            site["TZ"] * HOUR_S,
            rows["ghi"].to_numpy(float),
            rows["dhi"].to_numpy(float),
            stamps="end",
            local_offset_s=site["TZ"] * HOUR_S,
            latitude=site["latitude"],
            longitude=site["longitude"],
            mixed_years=bool(np.ptp(clock_s) > (len(np.unique(clock_s)) + 24 * 180) * HOUR_S),
        )
    # PVGIS names the local zone but writes UTC hours, and its values are of one instant.
    if delay := _PVGIS_DELAY.search("\n".join(lines[:8])):
        samples.offset_s = 0.0
        samples.delay_s = (float(delay[1].replace(",", ".")) + 0.5) * HOUR_S
    return samples


def _read_pvgis_json(text: str, source: str) -> Samples:
    from pvlib.iotools import read_pvgis_tmy

    with _explained(source, "a PVGIS typical year in JSON"):
        rows, about = read_pvgis_tmy(io.StringIO(text), pvgis_format="json")
        site = about["inputs"]["location"]
        return Samples(
            rows.index.as_unit("s").asi8.astype(float),
            0.0,
            rows["ghi"].to_numpy(float),
            rows["dhi"].to_numpy(float),
            delay_s=float(site.get("irradiance_time_offset") or 0) * HOUR_S,
            latitude=float(site["latitude"]),
            longitude=float(site["longitude"]),
            mixed_years=True,
        )
