"""sunrelay log"""

import argparse
from pathlib import Path

from sunrelay.cli.output import print_json, say
from sunrelay.cli.serving import stop_signal
from sunrelay.log.field import field_logger
from sunrelay.log.session import CHOICES
from sunrelay.network.loader import load_network

_COUNTED = ("epochs", "readings", "events", "duplicates", "malformed")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help="a network file or an example's name")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the log to make or add to (default <name>.sqlite)"
    )
    parser.add_argument(
        "--broker", metavar="URL", help="default: the network file's, or mqtt://127.0.0.1:1883"
    )
    parser.add_argument(
        "--session",
        choices=CHOICES,
        help="keep the log's session on the broker although the file has moved, or start a new "
        "one (default: a new one if the log is a copy)",
    )
    parser.add_argument(
        "--home-assistant",
        action="store_true",
        help="announce each node to Home Assistant by MQTT discovery",
    )
    parser.add_argument(
        "--discovery-prefix",
        default="homeassistant",
        metavar="PREFIX",
        help="Home Assistant's discovery prefix (default homeassistant)",
    )


def run(args: argparse.Namespace) -> None:
    network = load_network(args.network)
    prefix = args.discovery_prefix if args.home_assistant else None
    with (
        stop_signal() as stopped,
        field_logger(network, args.out, args.broker, prefix, say, args.session) as logger,
    ):
        say(f"Logging {network.name} from {logger.url} to {logger.path}. Ctrl-C stops it.")
        while not stopped(0.1):
            logger.check()
    counts = {name: logger.counts[name] for name in _COUNTED}
    if args.json:
        print_json({"log": str(logger.path), **counts})
    else:
        say(
            "Stored {epochs} epoch records, {readings} readings and {events} events. "
            "Dropped {duplicates} duplicates and {malformed} malformed messages.".format(**counts)
        )
