"""sunrelay status"""

import argparse
from dataclasses import asdict
from pathlib import Path

from sunrelay.cli.output import print_json, print_table, say
from sunrelay.files.rates import shown_rate
from sunrelay.log.remarks import remarks_on
from sunrelay.log.snapshot import snapshot
from sunrelay.log.status import NodeStatus, network_status
from sunrelay.log.troubles import minute
from sunrelay.log.wording import counted, duration, percent, printable
from sunrelay.network.loader import load_network

_MISSING = "-"
_HEADINGS = ("node", "last contact", "charge", "rate", "parent", "limited by")
_SETTINGS = {True: "current", False: "differ", None: "unknown"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument(
        "--network",
        metavar="NETWORK",
        help="judge settings by this network file (default: the one that the logger last read)",
    )


def run(args: argparse.Namespace) -> None:
    network = load_network(args.network) if args.network else None
    with snapshot(args.log, network) as log:
        now_ms = log.now_ms()
        statuses = network_status(log, now_ms)
        remarks = list(remarks_on(log, statuses))
        since_ms, until_ms = log.dates.held or (None, None)
    if args.json:
        print_json(
            {
                "network": log.network,
                "time_ms": now_ms,
                "nodes": {status.node: asdict(status) for status in statuses},
                "counts": log.counts,
                "since_ms": since_ms,
                "until_ms": until_ms,
                "remarks": remarks,
            }
        )
        return
    current = [status for status in statuses if not status.removed]
    versions = any(status.release for status in current)
    print_table(
        (*_HEADINGS, *(("firmware", "settings") if versions else ()), "warnings"),
        ([printable(cell) for cell in _cells(status, now_ms, versions)] for status in current),
    )
    for remark in remarks:
        print(printable(remark))
    if since_ms is not None and until_ms is not None:
        say(f"The log runs from {minute(since_ms)} to {minute(until_ms)}.")
    if log.run is not None:
        say("This log is emulated, so times count back from its end.")
    if malformed := log.counts.get("malformed"):
        say(f"The logger has skipped {counted(malformed, 'malformed message')}.")


def _cells(status: NodeStatus, now_ms: int, versions: bool) -> list[str]:
    firmware = f"{status.release} {status.firmware}" if status.release else "unknown"
    contact_ms = status.last_contact_ms
    return [
        status.node,
        "never" if contact_ms is None else f"{duration(now_ms - contact_ms)} ago",
        _MISSING if status.charge is None else percent(status.charge),
        _MISSING if status.rate is None else shown_rate(status.rate),
        status.parent or _MISSING,
        status.bottleneck or _MISSING,
        *((firmware, _SETTINGS[status.settings_current]) if versions else ()),
        "; ".join(status.warnings),
    ]
