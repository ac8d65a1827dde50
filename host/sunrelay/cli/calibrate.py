"""sunrelay calibrate"""

import argparse
from dataclasses import asdict

from sunrelay.cli import port_options
from sunrelay.cli.output import print_json, say
from sunrelay.deploy.calibrate import calibrate


def configure(parser: argparse.ArgumentParser) -> None:
    port_options.add(parser)
    parser.add_argument(
        "--shunt-ohm",
        type=port_options.positive,
        default=0.1,
        metavar="OHM",
        help="the load-side INA219's shunt (default: 0.1)",
    )
    parser.add_argument(
        "--children",
        type=int,
        choices=range(19),
        default=2,
        metavar="N",
        help="how many children an espnow node will listen for (default: 2)",
    )


def run(args: argparse.Namespace) -> None:
    with port_options.session(args) as board:
        result = calibrate(board, args.shunt_ohm, args.children, say)
    if args.json:
        print_json(asdict(result))
        return
    print(f"# Measured on {result.node}. Put these under its heading, or under [defaults].")
    print("#", ", ".join(f"{name} {value:.3g}" for name, value in result.measured.items()))
    print(f"packet_j = {result.packet_j:.3g}")
    print(f"idle_w = {result.idle_w:.3g}")
