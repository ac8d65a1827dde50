"""sunrelay flash"""

import argparse
from pathlib import Path

from sunrelay.cli.output import print_json
from sunrelay.deploy.image import target_of, write_image
from sunrelay.deploy.ports import find_port


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, metavar="IMAGE", help="a MicroPython .bin for an ESP32")
    parser.add_argument("--port", help="the board's serial port (default: the only board)")
    parser.add_argument("--baud", type=int, default=460_800, help="default: 460800")
    parser.add_argument(
        "--erase",
        action="store_true",
        help="erase all flash first, the journal too; use it on a new board",
    )


def run(args: argparse.Namespace) -> None:
    target = target_of(args.image)
    port = find_port(args.port)
    write_image(args.image, target, port, args.baud, args.erase)
    if args.json:
        print_json({"port": port, "erased": args.erase} | target._asdict())
    else:
        print(f"Wrote {args.image} to the {target.chip} on {port}. Next: `sunrelay deploy`.")
