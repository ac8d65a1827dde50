"""sunrelay report"""

import argparse
from pathlib import Path

from sunrelay.cli import span_options
from sunrelay.cli.output import print_json
from sunrelay.log.snapshot import parse_span
from sunrelay.log.wording import printable
from sunrelay.report.build import write_report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="several are compared")
    parser.add_argument(
        "--out", type=Path, default=Path("report.html"), metavar="FILE", help="default report.html"
    )
    span_options.add(parser)


def run(args: argparse.Namespace) -> None:
    views = write_report(args.logs, args.out, parse_span(args.since, args.until))
    findings = [
        {"log": view["label"], **finding} for view in views for finding in view.get("findings", ())
    ]
    if args.json:
        print_json({"report": str(args.out), "findings": findings})
        return
    for finding in findings:
        source = f"{finding['log']}: " if len(views) > 1 else ""
        print(printable(f"{'!' if finding['alarm'] else '-'} {source}{finding['text']}"))
    print(f"Report: {args.out}")
