"""sunrelay sweep"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sunrelay.cli import weather_options
from sunrelay.cli.output import print_json, print_table, progress_bar
from sunrelay.emulator.options import DETAILS
from sunrelay.errors import InputError
from sunrelay.experiments.settings import parse_grid
from sunrelay.weather.series import Weather

_FIXED = ("days", "epochs", "start", "weather", "detail")
_SHOWN = ("utility", "rate_mean", "rate_min", "lowest_charge", "brownouts")
_MOST_ROWS_SHOWN = 100


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("network", nargs="?", default="orchard", help="a network file or an example's name")
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="an emulate option, or a key of [network] or [defaults], and its values; repeatable",
    )
    add("--seeds", type=int, default=1, metavar="N", help="run each setting with seeds 0 to N-1")
    add("--out", type=Path, default="runs/sweep", metavar="DIR", help="default: runs/sweep")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--days", type=float, metavar="N", help="of each run (default 1)")
    length.add_argument("--epochs", type=int, metavar="N")
    add("--start", metavar="DATE", help="YYYY-MM-DD or MM-DD")
    add("--detail", choices=DETAILS, help="epochs leaves out the frames, for runs of years")
    add("--jobs", type=int, metavar="N", help="runs at a time (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    weather_options.add(parser)


def run(args: Namespace) -> None:
    from sunrelay.experiments.sweep import run_sweep

    if not 1 <= args.seeds <= 1_000_000:
        raise InputError(f"--seeds is {args.seeds}. Give a number from 1 to 1000000.")
    varied = parse_grid(args.vary)
    if "seed" in varied and args.seeds > 1:
        raise InputError("give --seeds or --vary seed, not both")
    grid = varied | {"seed": varied.get("seed", range(args.seeds))}
    read = []

    def tell(weather: Weather) -> None:
        weather_options.tell(weather)
        read.append(weather.as_read())

    with progress_bar("Sweeping") as progress:
        sweep = run_sweep(
            args.network,
            grid,
            args.out,
            fixed={key: getattr(args, key) for key in _FIXED if getattr(args, key) is not None},
            weather_hints=weather_options.hints(args),
            jobs=args.jobs,
            scheduler=args.scheduler,
            progress=progress,
            tell=tell,
        )
        progress(1)
    if args.json:
        print_json(
            {"table": sweep.table, "reused": sweep.reused, "rows": sweep.rows, "weather_read": read}
        )
        return
    settings = list(sweep.rows[0])[: len(grid)]
    print_table(
        (*settings, *_SHOWN),
        (
            [*(row[key] for key in settings), *(f"{row[key]:.4g}" for key in _SHOWN)]
            for row in sweep.rows[:_MOST_ROWS_SHOWN]
        ),
    )
    print(f"\n{len(sweep.rows):,} runs, {sweep.reused:,} of them done before. Table: {sweep.table}")
