"""sunrelay calibrate"""

import argparse
from contextlib import suppress
from dataclasses import asdict

from sunrelay.cli import port_options
from sunrelay.cli.output import print_json, say
from sunrelay.deploy.calibrate import calibrate, zero
from sunrelay.deploy.shunt import PARTS

_MOST_OFFSET_UV = round(max(p.narrow.worst_offset_v + p.step_v for p in PARTS.values()) * 1e6)


def configure(parser: argparse.ArgumentParser) -> None:
    port_options.add(parser)
    parser.add_argument(
        "--shunt-ohm",
        type=port_options.positive,
        default=0.1,
        metavar="OHM",
        help="the load-side meter's shunt (default: 0.1)",
    )
    parser.add_argument(
        "--children",
        type=int,
        choices=range(19),
        default=2,
        metavar="N",
        help="how many children an espnow node will listen for (default: 2)",
    )
    offset = parser.add_mutually_exclusive_group()
    offset.add_argument(
        "--zero",
        action="store_true",
        help="measure only the meter's offset, with the board's supply wire moved to VIN+",
    )
    offset.add_argument(
        "--offset-uv", type=_offset_uv, metavar="UV", help="the offset that --zero printed"
    )


def _offset_uv(text: str) -> float:
    with suppress(ValueError):
        if abs(float(text)) <= _MOST_OFFSET_UV:
            return float(text)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a number of microvolts from -{_MOST_OFFSET_UV} to {_MOST_OFFSET_UV}"
    )


def run(args: argparse.Namespace) -> None:
    if args.zero:
        _zero(args)
    else:
        _calibrate(args)


def _zero(args: argparse.Namespace) -> None:
    with port_options.session(args) as board:
        offset_uv = zero(board, args.shunt_ohm)
    if args.json:
        print_json({"offset_uv": offset_uv})
    else:
        print(f"Move the board's supply wire back to VIN-, and add --offset-uv {offset_uv}")


def _calibrate(args: argparse.Namespace) -> None:
    with port_options.session(args) as board:
        result = calibrate(board, args.shunt_ohm, args.children, say, args.offset_uv)
    if args.json:
        print_json(asdict(result))
        return
    print(f"# Measured on {result.node}. Put these under its heading, or under [defaults].")
    print("#", ", ".join(f"{name} {value:.3g}" for name, value in result.measured.items()))
    if result.measured["sensor_j"]:
        print(f"packet_j = {result.forward_j:.3g}\nsensing_j = {result.sensing_j:.3g}")
    else:
        print(f"packet_j = {result.packet_j:.3g}")
    print(f"idle_w = {result.idle_w:.3g}")
    if result.idle_is == "light sleep":
        print(
            "# With latency_s, idle_w is the draw in light sleep. Measure again if you drop that."
        )
    if result.stops_stretching:
        print(
            "# Without latency_s, a given idle_w also keeps the node from stretching its schedule"
        )
        print(
            "# when it is short of energy. To keep that, set latency_s, deploy and measure again."
        )
