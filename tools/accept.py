"""The acceptance run: each configuration that the docs show, on the board at a serial port.

Each is deployed, and must get through a reset, a start of the radio, a wake from deep sleep and
the trial of an update. The board needs stock MicroPython, and a node's battery must not read low.
All that Sunrelay had on it is replaced. The exit status is 1 if any configuration fails.
"""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from acceptance import configurations
from acceptance.configurations import CONFIGURATIONS, NETWORK, NOWHERE, Site
from acceptance.run import PEAKS, STEPS, Outcome, accept
from sunrelay.cli.output import print_json, print_table, say
from sunrelay.deploy.session import Session
from sunrelay.errors import InputError
from sunrelay.network.chips import CHIPS, chip_name
from sunrelay.network.secrets import read_secrets


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"of {', '.join(CONFIGURATIONS)} (default: all)")
    add("--port", help="the board's serial port (default: the only board)")
    add(
        "--replace", action="store_true", help="take a board of a real network, and delete its data"
    )
    add("--secrets", type=Path, metavar="FILE", help="a secrets file, for its logins and ca_file")
    add("--broker", metavar="URL", help="an mqtt:// broker that the board must reach")
    add("--tls-broker", metavar="URL", help="an mqtts:// broker that the board must reach")
    add("--ntp", metavar="HOST", default=NOWHERE, help="a time server (default: none)")
    add(
        "--board",
        nargs=2,
        action="append",
        default=[],
        metavar=("NETWORK", "NODE"),
        help="try this board of your own file instead; its network must not be running",
    )
    add("--checkout", type=Path, metavar="DIR", help="deploy with another checkout of Sunrelay")
    add("--json", action="store_true")
    return parser


def _clear(port: str | None, replace: bool) -> tuple[str, str]:
    """Takes the last configuration off the board. Returns its port's name now, and its chip."""
    with Session(port, say=say) as board:
        board.load("files")
        facts = board.call("describe", [])
        was = facts["identity"]
        if was and was["network"] != NETWORK and not replace:
            raise InputError(
                f"The board on {board.port} is {was['name']} of the network {was['network']}. "
                "Save its journal with `sunrelay pull`, then add --replace."
            )
        chip = chip_name(facts["machine"])
        if chip is None or chip not in CHIPS:
            raise InputError(f"The board is a {facts['machine']}, not one of {', '.join(CHIPS)}.")
        board.call("settle")
        board.call("remove", "main.py", "data", "crash.txt")  # so that it stays awake
    return board.port, chip


def _run_all(args: argparse.Namespace) -> dict[str, Outcome]:
    site = Site(args.secrets and read_secrets(args.secrets), args.broker, args.tls_broker, args.ntp)
    own = {f"{path} {node}": (Path(path), node) for path, node in args.board}
    outcomes: dict[str, Outcome] = {}
    port = args.port
    for name in [*args.names, *own] or CONFIGURATIONS:
        say(f"Trying {name}.")
        port, chip = _clear(port, args.replace or bool(outcomes))
        with tempfile.TemporaryDirectory() as folder:
            if name in own:
                (path, node), broker = own[name], None
            else:
                chosen = CONFIGURATIONS[name]
                path = configurations.write(chosen, site, chip, Path(folder))
                node, broker = chosen.board, site.broker_for(chosen)
            outcomes[name] = accept(port, path, node, args.checkout, bool(broker))
        for failure in outcomes[name].failures:
            say(f"FAILED {name}: {failure}")
    return outcomes


def _row(name: str, outcome: Outcome) -> list[str]:
    steps = ["ok" if step in outcome.passed else "-" for step in STEPS]
    broker = {None: "", True: "ok", False: "not reached"}[outcome.reached_broker]
    sizes = [outcome.heap, outcome.running, *map(outcome.peaks.get, PEAKS)]
    sizes += [outcome.least_idf, outcome.idf_floor]
    kib = ["-" if size is None else f"{size / 1024:.1f}" for size in sizes]
    return [name, "FAIL" if outcome.failures else "pass", *steps, broker, *kib]


def main(words: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(words)
    if unknown := [name for name in args.names if name not in CONFIGURATIONS]:
        parser.error(f"no configuration {unknown[0]!r}; there are {', '.join(CONFIGURATIONS)}")
    if (args.broker or args.tls_broker) and not args.secrets:
        parser.error("a board needs Wi-Fi to reach a broker: add --secrets")
    try:
        outcomes = _run_all(args)
    except (InputError, OSError) as error:
        say(f"accept.py: {error}")
        return 2
    if args.json:
        print_json({name: asdict(outcome) for name, outcome in outcomes.items()})
    else:
        peaks = [f"peak, {name}" for name in PEAKS]
        headings = ["", "", *STEPS, "broker", "heap", "running", *peaks]
        headings += ["ESP-IDF, least", "ESP-IDF, floor"]
        print_table(headings, [_row(name, outcome) for name, outcome in outcomes.items()])
        print("Sizes are in KiB. The heap's figures include the scripts that take them.")
    return 1 if any(outcome.failures for outcome in outcomes.values()) else 0


if __name__ == "__main__":
    sys.exit(main())
