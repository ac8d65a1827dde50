"""Troubles that `status` and the report both tell of, in the same words."""

from collections.abc import Iterator
from typing import NamedTuple

from sunrelay.log.export import iso_time
from sunrelay.log.pace import Paces
from sunrelay.log.snapshot import Snapshot, Span
from sunrelay.log.wording import ahead_or_behind, counted, duration

_DEPLOY_BOTH = "Deploy it and the gateway again from the same network file."
_QUOTED_CHARACTERS = 200


class Mismatch(NamedTuple):
    warning: str
    fault: str  # follows the node's name
    cure: str


_MISMATCHES = {
    "unknown": Mismatch(
        "unknown to the gateway",
        "is a board that the gateway was not told of",
        "Deploy the gateway again, from a network file that has this node.",
    ),
    "settings": Mismatch(
        "other settings than the gateway",
        "has [network] settings that differ from the gateway's",
        "Deploy it again, or the gateway if that has the older ones.",
    ),
    "sensor": Mismatch(
        "other sensor than the gateway knows",
        "has a sensor that the gateway was not told of, so its values have no names or units",
        "Deploy the gateway again, or the node if that has the older sensor.",
    ),
}


def mismatch_of(kind: str) -> Mismatch:
    fault = f"does not match the gateway ({kind})"
    return _MISMATCHES.get(kind, Mismatch(fault, fault, _DEPLOY_BOTH))


class RefusedMessage(NamedTuple):
    topic: str
    times: int
    last_ms: int

    @property
    def text(self) -> str:
        return (
            f"The broker refused {counted(self.times, 'message')} on "
            f"{self.topic[:_QUOTED_CHARACTERS]}, which the gateway set aside."
        )


REFUSAL_CURE = "Check the broker's access list, and its limit on a message's size."


def refusals(log: Snapshot, span: Span) -> list[RefusedMessage]:
    """One for each topic, the latest first."""
    rows = log.db.execute(
        "SELECT text, count(*), max(time_ms) FROM events WHERE time_ms >= ? AND time_ms < ? "
        "AND kind = 'refused' GROUP BY text ORDER BY 3 DESC",
        span,
    )
    return list(map(RefusedMessage._make, rows))


class WrongDates(NamedTuple):
    dated: Span
    error_ms: int

    @property
    def true(self) -> Span:
        return Span(*(time_ms - self.error_ms for time_ms in self.dated))

    @property
    def text(self) -> str:
        return (
            f"For about {duration(self.dated.until_ms - self.dated.since_ms)} from "
            f"{minute(self.true.since_ms)}, dates were {ahead_or_behind(self.error_ms)}."
        )

    @property
    def advice(self) -> str:
        since = iso_time(self.dated.since_ms)
        until = iso_time(self.dated.until_ms)
        return (
            "Check the gateway's NTP server. What has those dates is kept: give `report` or "
            f"`export` the options `--since {since} --until {until}`."
        )


def wrong_dates(log: Snapshot) -> Iterator[WrongDates]:
    for spell in log.dates.spells:
        yield WrongDates(Span(spell.since_ms, spell.until_ms), log.dates.error_ms(spell))


THINNING_CURE = "What is left still covers the whole time. A lower max_rate makes the store last."


def thinning(readings: int, kept: str) -> str:
    """Follows the node's name."""
    share = f" (at worst {kept[:_QUOTED_CHARACTERS]})" if kept else ""
    return f"filled its flash store, and thinned it by {counted(readings, 'reading')}{share}."


def backlog(waiting: int) -> str:
    """Follows the node's name."""
    return f"was held up, and has {counted(waiting, 'reading')} still to come."


BACKLOG_ADVICE = "Unless a power cut took them, they wait on its flash for energy to spare."


def saving_pace(paces: Paces) -> str:
    return f"every {duration(paces.saving_ms)}" if paces.is_known else "seldom"


def minute(time_ms: int) -> str:
    return iso_time(time_ms).rpartition(":")[0].replace("T", " ") + " UTC"
