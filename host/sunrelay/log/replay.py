"""The sun of a real site, from the harvest in its Sunrelay log."""

import os
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from sunnode import flags
from sunrelay.errors import InputError
from sunrelay.files.text import starts_with
from sunrelay.log import database
from sunrelay.network.model import NodeSpec
from sunrelay.weather.build import build_weather
from sunrelay.weather.load import checked_options, load_weather
from sunrelay.weather.samples import Options, Samples
from sunrelay.weather.series import STANDARD_W_M2, Weather

_SQLITE = b"SQLite format 3\0"
_UNTRUE = flags.NO_METER | flags.PARTIAL | flags.CLOCK_UNSET
_ROW = np.dtype(
    [("node", np.int32), ("middle_ms", np.int64), ("harvest_w", np.float32), ("curtailed", bool)]
)


def load_weather_or_log(source: str | os.PathLike[str], **settings: Any) -> Weather:
    """Whatever --weather can name. `settings` are the fields of Options."""
    if starts_with(Path(source), _SQLITE):
        return replay_log(Path(source), checked_options(settings))
    return load_weather(source, **settings)


def replay_log(path: Path, options: Options) -> Weather:
    """Each logged node gets its own sun again. Any other gets the median of them."""
    with database.explained(path), closing(database.open_to_read(path)) as db:
        described = database.get_meta(db, "description", {}).get("nodes", {})
        local_s = database.get_meta(db, "run", {}).get("utc_offset_s")
        usable = f"FROM epochs WHERE harvested_j IS NOT NULL AND NOT flags & {_UNTRUE}"
        db.execute("BEGIN")  # both passes see one state of a log that is still growing
        names = [name for (name,) in db.execute(f"SELECT DISTINCT node {usable} ORDER BY node")]
        if not names:
            raise InputError(f"{path}: has no whole epoch with a measured harvest. Log for longer.")
        column = {name: at for at, name in enumerate(names)}
        cursor = db.execute(
            "SELECT node, start_ms + epoch_s * 500, harvested_j / epoch_s, "
            f"flags & {flags.CURTAILED} {usable}"
        )
        rows = np.fromiter(((column[node], *rest) for node, *rest in cursor), _ROW)

    times_ms, which = np.unique(rows["middle_ms"], return_inverse=True)
    ratings_w = [options.rated_w or described.get(name, {}).get("panel_w") for name in names]
    if None in ratings_w:
        raise InputError(
            f"{path}: does not give the panel of {names[ratings_w.index(None)]!r}. "
            "Give the rating of the site's panels with --rated-w."
        )
    measured = np.full((len(names), len(times_ms)), np.nan, np.float32)
    measured[rows["node"], which] = rows["harvest_w"]
    for light, name, rating_w in zip(measured, names, ratings_w, strict=True):
        efficiency = described.get(name, {}).get("charge_efficiency", NodeSpec.charge_efficiency)
        light *= STANDARD_W_M2 / (rating_w * efficiency) if rating_w else np.nan
    curtailed = np.zeros(measured.shape, bool)
    curtailed[rows["node"], which] = rows["curtailed"]
    free = np.where(curtailed, np.nan, measured)

    samples = Samples(
        "Sunrelay log",
        "harvested_j",
        times_ms / 1000,
        0.0,
        _site_light(free),
        local_offset_s=local_s,
        on_panel=True,
        used={"rated_w"},
    )
    if curtailed.any():
        samples.warnings.append(
            f"{curtailed.mean():.0%} of its epochs met a full battery, which hides the sun. They "
            "are taken from other nodes or days, so the replay may be darker than the site."
        )
    if np.isnan(samples.ghi).all():
        samples.ghi = _site_light(measured)
    return build_weather(path.name, samples, options, dict(zip(names, free, strict=True)))


def _site_light(light: np.ndarray) -> np.ndarray:
    """The median node's. Each is scaled to it first, or the site would seem to darken whenever
    the sunny nodes are full and only the shaded ones still measure."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a time or a node with no measurement
        brightest = np.nanmax(light, axis=0)
        everyone = ~np.isnan(light).any(axis=0)
        times = everyone if brightest[everyone].any() else np.ones(len(everyone), bool)
        seen = np.where(np.isnan(light), np.nan, brightest)[:, times]
        shares = np.nansum(light[:, times], axis=1) / np.nansum(seen, axis=1)
        lit = shares > 0
        if not lit.any():
            return brightest.astype(float)
        scaled = light[lit] * (np.median(shares[lit]) / shares[lit, None])
        return np.nanmedian(scaled, axis=0).astype(float)
