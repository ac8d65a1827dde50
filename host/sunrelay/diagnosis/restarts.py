"""Each board's boots, crashes and shutdowns, by their true times."""

from collections import defaultdict
from typing import NamedTuple

from sunrelay.log.snapshot import Snapshot

BOOT, CRASH, HIBERNATE = "boot", "crash", "hibernate"


class Restart(NamedTuple):
    time_ms: int
    sent_ms: int
    kind: str
    text: str
    is_first: bool  # the boot with which the log's knowledge of the board begins


def restarts_of(log: Snapshot) -> defaultdict[str, list[Restart]]:
    """Oldest first."""
    found: defaultdict[str, list[Restart]] = defaultdict(list)
    for node, time_ms, sent_ms, kind, text in log.db.execute(
        "SELECT node, time_ms, ifnull(sent_ms, time_ms), kind, text FROM events "
        "WHERE kind IN (?, ?, ?) ORDER BY rowid",
        (BOOT, CRASH, HIBERNATE),
    ):
        if true_ms := log.dates.true_ms(time_ms) or log.dates.true_ms(sent_ms):
            is_first = not found[node] and kind == BOOT and true_ms <= log.span.since_ms
            sent_ms = log.dates.true_ms(sent_ms) or true_ms
            found[node].append(Restart(true_ms, sent_ms, kind, text, is_first))
    for restarts in found.values():
        restarts.sort()
    return found
