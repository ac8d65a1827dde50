"""sunrelay compare"""

import json
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any

from sunrelay.cli import span_options, weather_options
from sunrelay.cli.output import print_json, print_table, progress_bar
from sunrelay.errors import InputError
from sunrelay.files.rates import shown_rate
from sunrelay.log.export import iso_time
from sunrelay.log.output_file import output_file
from sunrelay.log.snapshot import parse_span, snapshot
from sunrelay.network.loader import load_network
from sunrelay.sizing.field import plot
from sunrelay.sizing.field.comparison import Account, Comparison, Figures, compare
from sunrelay.sizing.field.costs import Keys

_COURSES = {"logged": "logged", "expected": "expected", "with_keys": "with the keys"}
_CELLS: tuple[Callable[[float], str], ...] = (
    lambda share: f"{100 * share:.0f} %",
    "{:,.0f}".format,
    "{:,.0f}".format,
    shown_rate,
    "{:,.0f}".format,
)
_SPENT = Figures._fields.index("consumed_j_per_day")


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("network", metavar="NETWORK", help="a network file or an example's name")
    add("log", type=Path, metavar="LOG")
    add("--out", type=Path, default=Path("compare.png"), metavar="FILE", help="default compare.png")
    add(
        "--node", action="append", default=[], metavar="NAME", help="plot this one; may be repeated"
    )
    span_options.add(parser)
    add("--weather", metavar="NAME|FILE", help="the site's light on the logged days")
    weather_options.add_hints(parser)


def run(args: Namespace) -> None:
    network, span = load_network(args.network), parse_span(args.since, args.until)
    form = args.out.suffix[1:].lower()
    if form not in plot.FORMATS:
        raise InputError(f"--out {args.out}: end it with .{', .'.join(plot.FORMATS)}.")
    with output_file(args.out) as draft, snapshot(args.log) as log:
        log.check_nodes(args.node)
        weather, zone = (
            weather_options.load(args, network),
            log.zone or datetime.now().astimezone().tzinfo or UTC,
        )
        with progress_bar("Replaying") as progress:
            given = bool(args.weather)
            result = compare(network, log, weather, span, weather_is_true=given, progress=progress)
        plotted = _plotted(result, args.node)
        plot.draw(result, plotted, zone, draft, form)
    if args.json:
        print_json(_fields(result) | {"plot": str(args.out), "weather_read": weather.as_read()})
        return
    _print(result, zone)
    some = f", of {len(plotted)} nodes; choose others with --node"
    print(f"\nPlot: {args.out}{some * (not args.node and len(plotted) < len(result.accounts))}")


def _plotted(result: Comparison, chosen: list[str]) -> list[str]:
    """Where there is no room for all, those with new keys come first."""
    if names := [name for name in result.accounts if name in chosen]:
        return names
    first = sorted(result.accounts, key=lambda name: not result.accounts[name].keys)
    return [name for name in result.accounts if name in first[: plot.MOST_NODES]]


def _fields(result: Comparison) -> dict[str, Any]:
    epoch_s = result.network.epoch_s

    def node(account: Account) -> dict[str, Any]:
        figures = {key: account.figures(getattr(account, key), epoch_s) for key in _COURSES}
        return {key: one._asdict() for key, one in figures.items()} | {
            "shade": account.shade,
            "consumed_uncertainty": account.uncertainty,
            "keys": account.keys,
            "or_keys": account.or_keys,
        }

    return {
        "since": iso_time(1000 * epoch_s * result.epochs.start),
        "until": iso_time(1000 * epoch_s * result.epochs.stop),
        "sky": result.sky,
        "nodes": {name: node(account) for name, account in result.accounts.items()},
        "remarks": result.remarks,
    }


def _print(result: Comparison, zone: tzinfo) -> None:
    epochs, epoch_s = result.epochs, result.network.epoch_s
    since, until = (
        datetime.fromtimestamp(at * epoch_s, zone) for at in (epochs.start, epochs.stop)
    )
    print(f"From {since:%Y-%m-%d %H:%M} to {until:%Y-%m-%d %H:%M %Z}:\n")
    changed = {name: account for name, account in result.accounts.items() if account.keys}
    headings = "lowest charge", "harvest, J/day", "spent, J/day", "rate", "radio, s/day"
    print_table(("node", "", *headings), _rows(result, list(_COURSES)[: 2 + bool(changed)]))
    if result.sky:
        print(f"\nShade is measured against {result.sky}.")
    else:
        print("\nShade is measured against the sunniest node. --weather would show its own too.")
    for remark in result.remarks:
        print(remark)
    if not changed:
        print("\nThe log shows no key that should change.")
        return
    print("\nThese keys would close the gap. Put them in the network file, and run plan again:")
    for name, account in changed.items():
        print(f"\n[nodes.{name if re.fullmatch('[A-Za-z0-9_-]+', name) else _toml(name)}]")
        for key, value in account.keys.items():
            other = account.or_keys and key == "cost_error"
            either = f"  # or {_lines(account.or_keys)}; the log fits both" if other else ""
            print(_lines({key: value}) + either)


def _rows(result: Comparison, courses: list[str]) -> Iterator[tuple[str, ...]]:
    for name, account in result.accounts.items():
        for key in courses:
            figures = account.figures(getattr(account, key), result.network.epoch_s)
            pairs = zip(_CELLS, figures, strict=True)
            cells = ["-" if figure is None else cell(figure) for cell, figure in pairs]
            if key == "logged" and account.uncertainty:
                cells[_SPENT] += f" ± {100 * account.uncertainty:.0f} %"
            yield name * (key == "logged"), _COURSES[key], *cells


def _lines(keys: Keys) -> str:
    return ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items())


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
