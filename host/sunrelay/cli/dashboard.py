"""sunrelay dashboard"""

import argparse
import sys
from pathlib import Path

from sunrelay.cli.output import print_json, say
from sunrelay.cli.serving import stop_signal
from sunrelay.report.server import Dashboard


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument("--days", type=float, default=7, help="how far back to show (default 7)")
    parser.add_argument(
        "--host", default="127.0.0.1", help="address to listen on; there is no password"
    )
    parser.add_argument("--port", type=int, default=8765, help="default 8765; 0 takes a free one")


def run(args: argparse.Namespace) -> None:
    with (
        Dashboard(args.log, args.host, args.port, args.days) as dashboard,
        stop_signal() as stopped,
    ):
        if args.json:
            print_json({"url": dashboard.url})
            sys.stdout.flush()
        say(f"Showing {args.log} at {dashboard.url}. Ctrl-C stops it.")
        while not stopped(0.1):
            pass
