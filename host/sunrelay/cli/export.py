"""sunrelay export"""

import argparse
import io
import sys
from pathlib import Path

from sunrelay.cli import span_options
from sunrelay.cli.output import print_json, say
from sunrelay.errors import InputError
from sunrelay.log import export, tables
from sunrelay.log.output_file import output_file
from sunrelay.log.snapshot import parse_span, snapshot
from sunrelay.log.wording import counted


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


def run(args: argparse.Namespace) -> None:
    span = parse_span(args.since, args.until)
    ending = args.out.suffix[1:].lower() if args.out else ""
    form = args.format or (ending if ending in export.FORMATS else "csv")
    if args.out is None:
        with snapshot(args.log) as log:
            _print(tables.read_table(log, args.table, args.node, span), form, args.json)
        return
    with output_file(args.out) as draft, snapshot(args.log) as log:
        count = export.write_file(tables.read_table(log, args.table, args.node, span), form, draft)
    if args.json:
        print_json({"out": str(args.out), "format": form, "count": count})
    else:
        say(f"Wrote {counted(count, 'row')} to {args.out}.")


def _print(table: tables.Selection, form: str, as_json: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, so that no name is lost
    if form != "parquet":
        export.write_text(table, "json" if as_json else form, sys.stdout)
    elif as_json or sys.stdout.isatty():
        raise InputError("Parquet is binary. Give --out FILE, or redirect standard output.")
    else:
        export.write_parquet(table, sys.stdout.buffer)
