"""Says in plain words what is wrong with a network, and what holds it back.

Findings use only what a field log holds. An emulated run's faults and truth are never read.
"""

from collections import Counter
from itertools import compress

from sunrelay.log.wording import counted, listed
from sunrelay.report.findings import board, contact, energy, harvest, limits, links, readings, setup
from sunrelay.report.findings.finding import Finding
from sunrelay.report.summary import Summary

# Causes before their effects: a dark panel drains a battery, a flat node falls silent, its
# children retry in vain, and readings are lost.
_CHECKS = (
    setup.failed_updates,
    setup.mismatches,
    setup.wrong_dates,
    harvest.weak_panels,
    board.meters,
    energy.hibernations,
    contact.silent_nodes,
    board.crashes,
    contact.outages,
    links.lost_gateway,
    links.bad_links,
    energy.low_batteries,
    board.other_flags,
    energy.slow_rates,
    setup.refusals,
    readings.lost_readings,
    readings.stored_readings,
    energy.savers,
    limits.bottlenecks,
    limits.dear_sensors,
    harvest.dim_panels,
    limits.unused_energy,
    links.strangers,
    limits.against_optimum,
    contact.removed_nodes,
)
_MOST_OF_A_KIND = 3


def find(summary: Summary) -> list[Finding]:
    """Alarms first, the likeliest cause at the top."""
    findings: list[Finding] = []
    removed = set(compress(summary.nodes, summary.removed))
    for check in _CHECKS:
        found = [one for one in check(summary) if not (one.alarm and one.node in removed)]
        findings += _shortened(sorted(found, key=lambda finding: -finding.weight))
    return sorted(findings, key=lambda finding: not finding.alarm)


def _shortened(findings: list[Finding]) -> list[Finding]:
    seen: Counter[tuple[str, bool]] = Counter()
    kept: list[Finding] = []
    more: dict[tuple[str, bool], list[str]] = {}
    for finding in findings:
        group = (finding.kind, finding.alarm)
        seen[group] += 1
        if seen[group] <= _MOST_OF_A_KIND or finding.node is None:
            kept.append(finding)
        else:
            more.setdefault(group, []).append(finding.node)
    for (kind, alarm), nodes in more.items():
        text = f"The same goes for {counted(len(nodes), 'more node')}: {listed(nodes, 8)}."
        last = max(i for i, one in enumerate(kept) if (one.kind, one.alarm) == (kind, alarm))
        kept.insert(last + 1, Finding(kind, text, alarm=alarm))
    return kept
