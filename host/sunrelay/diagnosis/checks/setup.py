"""Boards, clocks or a broker that are not set up as they should be."""

from collections.abc import Iterator

from sunnode import flags
from sunrelay.diagnosis.evidence import Evidence
from sunrelay.diagnosis.finding import Finding
from sunrelay.diagnosis.flagged import total_ms
from sunrelay.log.arrivals import Arrivals
from sunrelay.log.export import iso_time
from sunrelay.log.snapshot import Span
from sunrelay.log.troubles import mismatch_of, refusals_in
from sunrelay.log.updates import FAILURE_CURE, Failure
from sunrelay.log.wording import ahead_or_behind, counted, duration, listed

_MOST_TOLD = 3
_QUOTED_CHARACTERS = 200
_CHECK_NTP = "Check the gateway's NTP server."


def _reaches_now(evidence: Evidence) -> bool:
    """Some things are known only for the present."""
    return evidence.asked.until_ms > (evidence.log.last_heard_ms() or 0)


def mismatches(evidence: Evidence) -> Iterator[Finding]:
    for name, board in evidence.boards.items():
        if board.mismatch and _reaches_now(evidence):
            mismatch, kind = mismatch_of(board.mismatch), f"mismatch {board.mismatch}"
            yield Finding(kind, f"{name} {mismatch.fault}.", mismatch.cure, node=name, ongoing=True)


def failed_updates(evidence: Evidence) -> Iterator[Finding]:
    """Those that no later update has mended."""
    for name, board in evidence.boards.items():
        if board.failed_update and not board.removed:
            failure = Failure(**board.failed_update)
            text, time_ms = f"{name} {failure.text}", failure.time_ms
            if time_ms < evidence.asked.until_ms:
                yield Finding(
                    "update", text, FAILURE_CURE, True, name, time_ms, time_ms, None, True
                )


def other_settings(evidence: Evidence) -> Iterator[Finding]:
    names = [name for name, board in evidence.boards.items() if board.settings_current is False]
    if names and _reaches_now(evidence):
        text = f"Settings differ from the network file on {listed(names, 8)}."
        advice = (
            "Run `sunrelay update`. If the file has changed since the logger started, restart it."
        )
        yield Finding("settings", text, advice, False, names[0], ongoing=True)


def wrong_dates(evidence: Evidence) -> Iterator[Finding]:
    log, found, in_a_spell = evidence.log, [], False
    for spell in log.dates.spells:
        dated, error_ms = Span(spell.since_ms, spell.until_ms), log.dates.error_ms(spell)
        true = dated.widened(error_ms, -error_ms)
        if true.within(evidence.asked).ms or dated.within(evidence.asked).ms == evidence.asked.ms:
            is_last = true.until_ms > (log.dates.held or true)[1]
            in_a_spell |= is_last
            ongoing = is_last and log.now_ms() - true.until_ms <= log.patience_ms
            options = f"--since {iso_time(dated.since_ms)} --until {iso_time(dated.until_ms)}"
            found.append(
                Finding(
                    "dates",
                    f"For about {duration(dated.ms)} from {evidence.local.moment(true.since_ms)}, "
                    f"dates were {ahead_or_behind(error_ms)}.",
                    f"{_CHECK_NTP} What has those dates is kept: give `report` or `export` the "
                    f"options `{options}`.",
                    time_ms=true.since_ms,
                    weight=true.since_ms,
                    until_ms=None if ongoing else true.until_ms,
                    ongoing=ongoing,
                )
            )
    yield from sorted(found, key=lambda finding: finding.weight)[-_MOST_TOLD:]
    error_ms = Arrivals(log.db).error_ms
    if error_ms and _reaches_now(evidence) and not in_a_spell:
        text = (
            f"The gateway's clock is {ahead_or_behind(error_ms)}, and so are the dates of readings."
        )
        yield Finding("dates", text, _CHECK_NTP, node=log.gateway, ongoing=True)


def clocks(evidence: Evidence) -> Iterator[Finding]:
    log = evidence.log
    unset = {name: evidence.flagged.spans(name, flags.CLOCK_UNSET) for name in evidence.nodes}
    if (name := max(unset, key=lambda name: total_ms(unset[name]), default=None)) and unset[name]:
        spans = unset[name]
        yield Finding(
            "clock",
            f"The gateway had no network time for {duration(total_ms(spans))}.",
            f"Times from then are its best guess. {_CHECK_NTP}",
            time_ms=spans[0].since_ms,
            **evidence.ending(name, spans[-1].until_ms),
        )
    if log.host_error_ms and _reaches_now(evidence):
        text = f"This computer's clock is {ahead_or_behind(log.host_error_ms)}."
        advice = "Set it. The times shown, and the dates of readings, are the network's."
        yield Finding("host clock", text, advice, alarm=False, ongoing=True)


def refusals(evidence: Evidence) -> Iterator[Finding]:
    found = refusals_in(evidence.log, evidence.asked)
    for topic, times, last_ms in found[:_MOST_TOLD]:
        text = (
            f"The broker refused {counted(times, 'message')} on {topic[:_QUOTED_CHARACTERS]}, "
            f"which the gateway set aside, last on {evidence.local.moment(last_ms)}."
        )
        advice = "Check the broker's access list, and its limit on a message's size."
        yield Finding("refused", text, advice, time_ms=last_ms)
    if others := sum(refusal.times for refusal in found[_MOST_TOLD:]):
        yield Finding("refused", f"It refused {others:,} more on other topics; see the events.")


def removed_nodes(evidence: Evidence) -> Iterator[Finding]:
    names = [
        name
        for name, board in evidence.boards.items()
        if board.removed and (board.last_contact_ms or 0) >= evidence.asked.since_ms
    ]
    if names:
        text = f"Not in the network file, but kept in the log: {listed(names, 8)}."
        yield Finding("removed", text, alarm=False)
