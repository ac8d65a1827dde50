"""What each board runs, and which update it last turned down, by its own reports."""

from collections.abc import Iterator
from typing import NamedTuple

from sunrelay.log.snapshot import Snapshot
from sunrelay.mqtt.messages import UPDATE, UpdateReport, report_in

_RUNNING = "running"
_FAILURES = {"refused": "refused", "rolled_back": "rolled back"}
_UNDER_WAY = {"fetching": "fetching", "staged": "about to try", "trial": "trying"}
_QUOTED_CHARACTERS = 200

FAILURE_CURE = "It runs what it had before. Mend the cause, and run `sunrelay update` again."


class Failure(NamedTuple):
    state: str
    serial: int
    cause: str
    time_ms: int

    @property
    def warning(self) -> str:
        return f"{_FAILURES[self.state]} update {self.serial}"

    @property
    def text(self) -> str:
        """Follows the board's name."""
        cause = self.cause[-_QUOTED_CHARACTERS:].strip().rstrip(".")
        return f"{self.warning}: {cause}." if cause else f"{self.warning}."


class Board(NamedTuple):
    report: UpdateReport  # its latest
    failure: Failure | None

    @property
    def activity(self) -> str | None:
        doing = _UNDER_WAY.get(self.report.state)
        return doing and f"{doing} update {self.report.serial}"


def boards(log: Snapshot) -> dict[str, Board]:
    """A board that has never reported, as none of release 0.2.0 does, is left out."""
    found: dict[str, Board] = {}
    for time_ms, node, report in sorted(_reports(log), key=lambda row: row[0]):
        failure = found[node].failure if node in found else None
        if report.state in _FAILURES:
            failure = Failure(report.state, report.serial, report.cause, time_ms)
        # Saying again what it has gone back to does not end the matter.
        elif failure and (report.state != _RUNNING or report.serial > failure.serial):
            failure = None
        found[node] = Board(report, failure)
    return found


def report_in_words(text: str) -> str:
    """For a list of events."""
    if (report := report_in(text)) is None:
        return text
    what = f"{report.state.replace('_', ' ')}, update {report.serial}"
    cause = f": {report.cause}" if report.cause else ""
    return f"{what}{cause} (runs {report.release}, firmware {report.firmware})"


def _reports(log: Snapshot) -> Iterator[tuple[int, str, UpdateReport]]:
    """In order of arrival. One made before its board knew the time counts as of its publishing."""
    rows = log.db.execute(
        "SELECT time_ms, sent_ms, node, text FROM events WHERE kind = ? ORDER BY rowid", (UPDATE,)
    )
    for time_ms, sent_ms, node, text in rows.fetchall():
        if report := report_in(text):
            true_ms = time_ms and log.dates.true_ms(time_ms)
            yield true_ms or log.dates.true_ms(sent_ms) or 0, node, report
