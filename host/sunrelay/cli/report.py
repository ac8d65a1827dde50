"""sunrelay report"""

import argparse
from pathlib import Path

from sunrelay.cli import span_options
from sunrelay.cli.output import print_json
from sunrelay.log.snapshot import parse_span
from sunrelay.log.wording import printable
from sunrelay.report.build import write_page


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="several are compared")
    parser.add_argument(
        "--out", type=Path, default=Path("report.html"), metavar="FILE", help="default report.html"
    )
    span_options.add(parser)


def run(args: argparse.Namespace) -> None:
    data = write_page(args.logs, args.out, parse_span(args.since, args.until))
    comparison = data["comparison"]
    findings = [{"log": log["label"], **one} for log in data["logs"] for one in log["findings"]]
    if args.json:
        print_json({"report": str(args.out), "findings": findings, "comparison": comparison})
        return
    for finding in findings:
        source = f"{finding['log']}: " if comparison else ""
        print(printable(f"{'!' if finding['alarm'] else '-'} {source}{finding['text']}"))
    if comparison:
        for what, *cells in comparison["differences"]:
            print(printable(f"{what}: {' | '.join(cells)}"))
        print(printable(" ".join(comparison["verdict"])))
    print(f"Report: {args.out}")
