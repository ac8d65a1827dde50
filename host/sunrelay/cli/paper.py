"""sunrelay paper"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sunrelay.cli import weather_options
from sunrelay.cli.output import print_json, print_table, progress_bar
from sunrelay.errors import InputError

_SHOWN = ("log", "sqr", "cpst", "sqr_peak", "rate_sd_midnight", "feasible_share", "lowest_j")


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default="runs/paper", metavar="DIR", help="default: runs/paper")
    add("--seeds", type=int, default=5, metavar="N", help="trees of each size (default 5)")
    add("--start", metavar="DATE", help="the day whose sun is used: YYYY-MM-DD or MM-DD")
    weather_options.add(parser)


def run(args: Namespace) -> None:
    from sunrelay.experiments import paper, paper_figures, paper_model

    if not 1 <= args.seeds <= 100:
        raise InputError(f"--seeds is {args.seeds}. Give a number from 1 to 100.")
    weather = weather_options.load(args, "greensboro")
    start_s = weather.start_s(args.start) if args.start else weather.default_start_s
    harvest_j = paper_model.harvest_j(weather, start_s)
    paper.claim_folder(args.out)
    with progress_bar("Repeating section 6") as progress:
        findings = paper.repeat_experiments(harvest_j, args.seeds, progress)
    files = paper_figures.draw_figures(findings, args.out) + paper.write_tables(findings, args.out)
    if args.json:
        tables = {"results": findings.rows, "table2": findings.table_2()}
        read = {"weather_read": weather.as_read()}
        print_json({"files": files, **tables, "control": findings.control, **read})
        return
    labels = ("e_tx", "budget", "allocator")
    hundred = [{key: row[key] for key in (*labels, *_SHOWN)} for row in findings.pick(nodes=100)]
    for title, rows in (
        ("100 nodes", hundred),
        ("Table 2: iterations", findings.table_2()),
        ("Control frames of the firmware", findings.control),
    ):
        print(title)
        cells = ([f"{v:.4g}" if isinstance(v, float) else v for v in row.values()] for row in rows)
        print_table(list(rows[0]), cells)
        print()
    print(f"Figures 2 to 7 and the tables are in {args.out}")
