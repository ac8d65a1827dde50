"""sunrelay doctor"""

import argparse

from sunrelay.cli import port_options
from sunrelay.cli.output import print_json
from sunrelay.deploy.doctor import examine


def configure(parser: argparse.ArgumentParser) -> None:
    port_options.add(parser)


def run(args: argparse.Namespace) -> int:
    findings = []
    with port_options.session(args) as board:
        for finding in examine(board):
            findings.append(finding)
            if not args.json:
                print(f"{finding.result:<5} {finding.check:<9} {finding.detail}", flush=True)
                if finding.cure:
                    print(f"{'':<15} {finding.cure}")
    healthy = all(finding.result != "fail" for finding in findings)
    if args.json:
        checks = [finding._asdict() for finding in findings]
        print_json({"port": board.port, "ok": healthy, "checks": checks})
    return 0 if healthy else 1
