"""Draws the paper's figures 2 to 7, with the two settings of e_tx side by side."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunrelay.experiments import paper_model as model
from sunrelay.experiments.grids import PACKET_J
from sunrelay.experiments.paper import PAPER_LOG_UTILITY, Findings

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#555555"
_UTILITY_COLOURS = {"sqr": _BLUE, "cpst": _ORANGE, "log": _GREY}
_ALLOCATORS = {"max-utility": ("MAX-UTILITY", "-"), "rra": ("RRA", "--")}
_HOURS = (np.arange(model.EPOCHS) + 0.5) * model.EPOCH_S / 3600


def draw_figures(findings: Findings, out: Path) -> list[Path]:
    figures = [
        _harvest(findings),
        _utility(findings, "sen"),
        _utility(findings, "mub"),
        _rates(findings),
        _energy(findings),
        _sizes(findings),
    ]
    paths = []
    for number, (figure, title) in enumerate(figures, 2):
        figure.suptitle(f"Figure {number}. {title}")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        columns = len(labels) if len(labels) <= 4 else 3
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
            axes.set_ylim(bottom=min(0, axes.dataLim.y0))
        paths.append(out / f"figure{number}.png")
        figure.savefig(paths[-1], dpi=90, metadata={"Software": None})
    return paths


def _figure(height: float = 4.2) -> Figure:
    return Figure(figsize=(9, height), layout="constrained")


def _by_setting(figure: Figure, rows: int = 1) -> Iterator[tuple[str, list[Axes]]]:
    columns = figure.subplots(rows, len(PACKET_J), squeeze=False).T
    for (setting, (low_j, high_j)), column in zip(PACKET_J.items(), columns, strict=True):
        note = "as stated" if setting == "stated" else "a tenth"
        column[0].set_title(f"e_tx {low_j} to {high_j} J ({note})", fontsize="medium")
        yield setting, list(column)


def _over_the_day(axes: Axes, label: str) -> None:
    axes.set(xlabel="hour", ylabel=label, xlim=(0, 24), xticks=range(0, 25, 6))


def _harvest(findings: Findings) -> tuple[Figure, str]:
    figure = _figure(3.6)
    axes = figure.subplots()
    axes.fill_between(_HOURS, findings.harvest_j, color="#f0e442", alpha=0.6, label="harvest")
    for scheme, colour, line in (("sen", _BLUE, "-"), ("mub", _ORANGE, "--")):
        budgets_j = model.budgets_j(scheme, findings.harvest_j)
        axes.plot(_HOURS, budgets_j, line, color=colour, label=f"{scheme.upper()} budget")
    _over_the_day(axes, "joules an epoch")
    return figure, "Harvest and budgets through the day"


def _utility(findings: Findings, scheme: str) -> tuple[Figure, str]:
    figure = _figure()
    for setting, (axes,) in _by_setting(figure):
        for name, colour in _UTILITY_COLOURS.items():
            for allocator, (label, line) in _ALLOCATORS.items():
                worth = findings.shown[setting, scheme, allocator].utility(name)
                axes.plot(_HOURS, worth, line, color=colour, label=f"{name.upper()}, {label}")
        _over_the_day(axes, "utility")
    return figure, f"Utility with {scheme.upper()} budgets"


def _rates(findings: Findings) -> tuple[Figure, str]:
    figure = _figure(5.2)
    for setting, column in _by_setting(figure, rows=2):
        column[1].sharey(column[0])
        for axes, (allocator, (label, _)) in zip(column, _ALLOCATORS.items(), strict=True):
            rates = findings.shown[setting, "sen", allocator].rates[0]
            axes.bar(np.arange(len(rates)) + 1, rates, color=_BLUE)
            axes.axhline(0.01, color=_ORANGE, linewidth=1, linestyle="--", label="minimum rate")
            axes.set(
                xlabel=f"node; {label}, deviation {rates.std():.4f}", ylabel="packets a second"
            )
    return figure, "Rates at midnight, with SEN budgets"


def _energy(findings: Findings) -> tuple[Figure, str]:
    figure = _figure(5.6)
    for setting, column in _by_setting(figure, rows=2):
        flows = findings.shown[setting, "mub", "max-utility"].flows.mean(axis=0)
        nodes = {"lightly": np.argmin(flows), "heavily": np.argmax(flows)}
        for axes, (load, node) in zip(column, nodes.items(), strict=True):
            for scheme, colour in (("sen", _BLUE), ("mub", _ORANGE)):
                for allocator, (label, line) in _ALLOCATORS.items():
                    stored_j = findings.shown[setting, scheme, allocator].stored_j[:, node]
                    label = f"{scheme.upper()}, {label}"
                    axes.plot(_HOURS, stored_j, line, color=colour, label=label)
            _over_the_day(axes, f"joules, {load} loaded")
            axes.set_ylim(top=1.05 * model.STORAGE_J)
    return figure, "Stored energy of two nodes"


def _sizes(findings: Findings) -> tuple[Figure, str]:
    figure = _figure()
    for setting, (axes,) in _by_setting(figure):
        for allocator, (label, line) in _ALLOCATORS.items():
            rows = findings.pick(e_tx=setting, budget="sen", allocator=allocator)
            sizes = [row["nodes"] for row in rows]
            axes.plot(sizes, [row["log"] for row in rows], f"o{line}", color=_BLUE, label=label)
        reported = [PAPER_LOG_UTILITY[nodes] for nodes in sizes]
        axes.plot(sizes, reported, "s:", color=_GREY, label="MAX-UTILITY in the paper")
        axes.set(xlabel="nodes", ylabel="mean LOG utility")
    return figure, "Utility by the size of the network, with SEN budgets"
