"""Links that lose frames, apart from the trouble that a node inherits from above."""

from collections.abc import Iterator

from sunnode import flags
from sunrelay.diagnosis.evidence import Evidence
from sunrelay.diagnosis.finding import Finding
from sunrelay.diagnosis.flagged import REPEATS, without
from sunrelay.diagnosis.runs import worst_run
from sunrelay.log.records import Record, record_before, records_of
from sunrelay.log.snapshot import Span
from sunrelay.log.wording import counted, percent

MEND_LINK = "Raise or move an antenna, clear the path between them, or add a relay."

_LOSSY, _VERY_LOSSY = 0.2, 0.5  # of a typical node's frames are repeats
_ENOUGH_RETRIES = 40  # beyond the poor share
_ENOUGH_EPOCHS = 4  # a node that has lost step with its parent repeats much for one or two
_THROUGHOUT = 24  # epochs; in fewer, the edges of one outage can spoil every link
_OFTEN = 0.25  # of the epochs


def bad_links(evidence: Evidence) -> Iterator[Finding]:
    if (
        usual := evidence.usual_repeats
    ) >= _LOSSY and evidence.span.ms >= _THROUGHOUT * evidence.epoch_ms:
        text = f"Links are lossy throughout: a typical node repeats {percent(usual)} of its frames."
        advice = "Repeats cost energy. Look for interference, or try another channel."
        yield Finding("links", text, advice, alarm=usual >= _VERY_LOSSY, weight=float("inf"))
    bridged_ms = 2 * _ENOUGH_EPOCHS * evidence.epoch_ms
    # A gateway that is away too briefly for an outage still costs its children their routes.
    pauses = [one.widened(evidence.epoch_ms, evidence.report_ms) for one in evidence.pauses]
    for name in evidence.nodes:
        spans = evidence.flagged.spans(name, REPEATS | flags.NO_ROUTE, bridged_ms)
        found: dict[str | None, Finding] = {}
        for span in (one for one in spans if one.ms >= _ENOUGH_EPOCHS * evidence.epoch_ms):
            parts = evidence.apart_from_outages(name, without([span], pauses))
            if records := [one for part in parts for one in _own_trouble(evidence, name, part)]:
                # A node that leaves a bad link may settle on a poor one. The first is the cause.
                troubles = [*_dropouts(evidence, name, records), *_repeats(evidence, name, records)]
                if first := min(troubles, key=lambda one: one[1].time_ms or 0, default=None):
                    found[first[0]] = first[1]  # the latest, of each link
        yield from found.values()


def _own_trouble(evidence: Evidence, name: str, span: Span) -> list[Record]:
    """The node's records from the epochs in which its parent was running and had a route."""
    log = evidence.log
    records = records_of(log, name, span)
    sound = {
        (parent, record.start_ms)
        for parent in {record.parent for record in records} & set(log.nodes)
        for record in records_of(log, parent or "", span)
        if not record.flags & (flags.NO_ROUTE | flags.PARTIAL)
    }
    return [
        record
        for record in records
        if (record.parent, record.start_ms) in sound
        or (record.parent and record.parent not in log.nodes)
    ]


def _repeats(
    evidence: Evidence, name: str, records: list[Record]
) -> Iterator[tuple[str | None, Finding]]:
    excess = [record.retries - evidence.poor_repeats * record.tries for record in records]
    run = worst_run(excess)
    if not run or sum(one > 0 for one in excess[run]) < _ENOUGH_EPOCHS:
        return
    if sum(excess[run]) >= _ENOUGH_RETRIES:
        share = sum(one.retries for one in records[run]) / sum(one.tries for one in records[run])
        trouble = f"is poor: {percent(share)} of the frames sent on it were repeats"
        yield _link(evidence, name, records[run], trouble)


def _dropouts(
    evidence: Evidence, name: str, records: list[Record]
) -> Iterator[tuple[str | None, Finding]]:
    lost = [bool(record.flags & flags.NO_ROUTE) for record in records]
    run = worst_run(one - _OFTEN for one in lost)
    if run and sum(lost[run]) >= _ENOUGH_EPOCHS:
        yield _link(evidence, name, records[run], f"dropped out {counted(sum(lost[run]), 'time')}")


def _link(
    evidence: Evidence, name: str, records: list[Record], trouble: str
) -> tuple[str | None, Finding]:
    first, since_ms = records[0], records[0].start_ms
    # By the end of an epoch, a node that lost its route may have another parent.
    if first.flags & flags.NO_ROUTE:
        first = record_before(evidence.log, name, since_ms) or first
    ending = evidence.ending(name, records[-1].end_ms)
    if not ending["ongoing"]:
        trouble = trouble.replace("is poor", "was poor")
    text = f"{name}'s link to {first.parent} {trouble}, from {evidence.local.moment(since_ms)}."
    now = evidence.boards[name].parent
    moved = f"It now sends through {now}. " if now and now != first.parent else ""
    weight = sum(record.retries for record in records)
    return first.parent, Finding(
        "link", text, moved + MEND_LINK, True, name, since_ms, weight, **ending
    )
