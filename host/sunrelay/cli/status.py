"""sunrelay status"""

import argparse
from dataclasses import asdict
from pathlib import Path

from sunrelay.cli.output import print_json, print_table, say
from sunrelay.files.rates import shown_rate
from sunrelay.log.snapshot import snapshot
from sunrelay.log.status import NodeStatus, network_status
from sunrelay.log.wording import counted, duration, percent, printable

_MISSING = "-"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")


def run(args: argparse.Namespace) -> None:
    with snapshot(args.log) as log:
        now_ms = log.now_ms()
        statuses = network_status(log, now_ms)
    if args.json:
        nodes = {status.node: asdict(status) for status in statuses}
        print_json(
            {"network": log.network, "time_ms": now_ms, "nodes": nodes, "counts": log.counts}
        )
        return
    print_table(
        ("node", "last contact", "charge", "rate", "parent", "limited by", "warnings"),
        ([printable(cell) for cell in _cells(status, now_ms)] for status in statuses),
    )
    if log.run is not None:
        say("This log is emulated, so times count back from its end.")
    if malformed := log.counts.get("malformed"):
        say(f"The logger has skipped {counted(malformed, 'malformed message')}.")


def _cells(status: NodeStatus, now_ms: int) -> list[str]:
    contact_ms = status.last_contact_ms
    return [
        status.node,
        "never" if contact_ms is None else f"{duration(now_ms - contact_ms)} ago",
        _MISSING if status.charge is None else percent(status.charge),
        _MISSING if status.rate is None else shown_rate(status.rate),
        status.parent or _MISSING,
        status.bottleneck or _MISSING,
        "; ".join(status.warnings),
    ]
