"""sunrelay export"""

import argparse
import io
import sys
from datetime import tzinfo
from pathlib import Path

from sunrelay.cli import span_options
from sunrelay.cli.output import print_json, say
from sunrelay.errors import InputError
from sunrelay.log import export, tables
from sunrelay.log.output_file import output_file
from sunrelay.log.query import LOCAL, Query
from sunrelay.log.selection import Selection
from sunrelay.log.snapshot import snapshot
from sunrelay.log.wording import counted
from sunrelay.network.loader import load_network


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument("--table", choices=tables.NAMES, default="epochs", help="default epochs")
    parser.add_argument(
        "--format", choices=export.FORMATS, help="default: as the name of --out ends, or csv"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument(
        "--node",
        action="append",
        default=[],
        metavar="NAME",
        help="only this node; may be repeated",
    )
    span_options.add(parser)
    parser.add_argument(
        "--timezone",
        nargs="?",
        const=LOCAL,
        metavar="ZONE",
        help="give times, and read --since and --until, in this zone; alone, in the network's",
    )
    parser.add_argument(
        "--network", metavar="FILE", help="go by this file, not the one that the logger last read"
    )


def run(args: argparse.Namespace) -> None:
    query = Query(args.node, args.since, args.until, args.timezone)
    network = load_network(args.network) if args.network else None
    ending = args.out.suffix[1:].lower() if args.out else ""
    form = args.format or (ending if ending in export.FORMATS else "csv")
    if args.out is None:
        with snapshot(args.log, network) as log:
            _print(query.read(log, args.table), form, query.zone(log), args.json)
        return
    with output_file(args.out) as draft, snapshot(args.log, network) as log:
        count = export.write_file(query.read(log, args.table), form, draft, query.zone(log))
    if args.json:
        print_json({"out": str(args.out), "format": form, "count": count})
    else:
        say(f"Wrote {counted(count, 'row')} to {args.out}.")


def _print(table: Selection, form: str, zone: tzinfo, as_json: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, so that no name is lost
    if form != "parquet":
        export.write_text(table, "json" if as_json else form, sys.stdout, zone)
    elif as_json or sys.stdout.isatty():
        raise InputError("Parquet is binary. Give --out FILE, or redirect standard output.")
    else:
        export.write_parquet(table, sys.stdout.buffer, zone)
