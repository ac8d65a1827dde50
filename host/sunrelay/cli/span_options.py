"""The options that choose a span of a log."""

import argparse


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--since",
        metavar="TIME",
        help="such as 2026-05-03 or 2026-05-03T14:30+02:00; UTC if no zone",
    )
    parser.add_argument("--until", metavar="TIME", help="the first moment left out")
