"""Boards that do not match the gateway, and messages that the broker refused."""

from typing import NamedTuple

from sunrelay.log.snapshot import Snapshot, Span

_DEPLOY_BOTH = "Deploy it and the gateway again from the same network file."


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


def refusals_in(log: Snapshot, span: Span) -> list[RefusedMessage]:
    """One for each topic, the latest first."""
    rows = log.db.execute(
        "SELECT text, count(*), max(time_ms) FROM events WHERE time_ms >= ? AND time_ms < ? "
        "AND kind = 'refused' GROUP BY text ORDER BY 3 DESC",
        span,
    )
    return list(map(RefusedMessage._make, rows))
