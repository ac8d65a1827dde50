"""Draws a comparison: a row for each node, and a column for each figure."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from sunrelay.files.dates import DAY_S
from sunrelay.sizing.field.comparison import Comparison

FORMATS = ("png", "svg", "pdf")
MOST_NODES = 16
_MOST_POINTS = 240
_HOUR_S = 3600
_LINES = {
    "logged": {"color": "#222222", "linewidth": 1.6, "label": "logged"},
    "expected": {"color": "#0072b2", "linewidth": 1.2, "label": "expected from the network file"},
    "with_keys": {"color": "#d55e00", "linewidth": 1.2, "ls": "--", "label": "with the new keys"},
}


def draw(comparison: Comparison, names: Sequence[str], zone: tzinfo, path: Path, form: str) -> None:
    epochs, epoch_s = comparison.epochs, comparison.network.epoch_s
    columns = {
        "charge": ("charge, %", 100),
        "harvested_j": ("harvest, mW", 1000 / epoch_s),
        "consumed_j": ("spent, mW", 1000 / epoch_s),
        "rate": ("readings an hour", _HOUR_S),
        "radio_s": ("radio on, s an hour", _HOUR_S / epoch_s),
    }
    size = max(_HOUR_S // epoch_s, -(-len(epochs) // _MOST_POINTS))
    times = _means((np.array(epochs) + 0.5) * epoch_s / DAY_S, size)
    changed = any(account.keys for account in comparison.accounts.values())
    figure = Figure(figsize=(14, 1 + 1.6 * len(names)), layout="constrained")
    grid = figure.subplots(len(names), len(columns), sharex=True, squeeze=False)
    for name, row in zip(names, grid, strict=True):
        row[0].set_ylabel(name, parse_math=False, fontweight="bold")
        for axes, (column, (_, scale)) in zip(row, columns.items(), strict=True):
            for which in list(_LINES)[: 2 + changed]:
                values = getattr(getattr(comparison.accounts[name], which), column)
                axes.plot(times, scale * _means(values, size), **_LINES[which])
            axes.spines[["top", "right"]].set_visible(False)
            axes.set_ylim(0, 103 if column == "charge" else 1.08 * axes.dataLim.y1 or 1)
    for axes, (title, _) in zip(grid[0], columns.values(), strict=True):
        axes.set_title(title)
    locator = AutoDateLocator(tz=zone, minticks=2, maxticks=6)
    grid[0, 0].xaxis.set_major_locator(locator)
    grid[0, 0].xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=zone))
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    figure.savefig(path, format=form, dpi=90)


def _means(values: np.ndarray, size: int) -> np.ndarray:
    """Of each `size` values, without those that are not known."""
    starts = np.arange(0, len(values), size)
    counts = np.add.reduceat((~np.isnan(values)).astype(int), starts)
    return np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
