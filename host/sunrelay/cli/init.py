"""sunrelay init"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sunrelay.cli.output import print_json, say
from sunrelay.errors import InputError
from sunrelay.files.numbers import DECIMAL_MARKS
from sunrelay.log.wording import counted
from sunrelay.network.check import radio_warnings
from sunrelay.network.create import create_network
from sunrelay.network.layouts import read_layout
from sunrelay.network.model import LINKS


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", default="network.toml", type=Path, help="default: network.toml")
    add("--name", help="the network's name in MQTT topics (default: the file's)")
    add("--link", choices=LINKS, help="default: espnow")
    add(
        "--layout",
        "--positions",
        "--gains",
        metavar="FILE",
        help="take the nodes from a list of node, x, y, or from a TOSSIM table of gains",
    )
    add("--gateway", metavar="NODE", help="which node of the layout (default: the first)")
    add("--range-m", type=float, metavar="M", help="how far the emulated radio reaches")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark in a number such as 1,234")


def run(args: Namespace) -> None:
    if args.gateway and not args.layout:
        raise InputError("--gateway picks a node of a layout. Add --layout FILE.")
    layout = read_layout(args.layout, args.gateway, args.decimal) if args.layout else None
    created = create_network(args.file, args.name, args.link, layout, args.range_m)
    network = created.network
    for warning in radio_warnings(network):
        say(f"warning: {warning}")
    if args.json:
        print_json(
            {
                "network": created.network_file,
                "secrets": created.secrets_file,
                "written": created.written,
                "gateway": network.gateway.name,
                "nodes": len(network.nodes),
            }
        )
        return
    for path in created.written:
        print(f"Wrote {path}")
    print(f"The gateway is {network.gateway.name!r}, with {counted(len(network.nodes), 'node')}.")
    print(f"Edit the files, then: sunrelay check {shlex.quote(str(created.network_file))}")
