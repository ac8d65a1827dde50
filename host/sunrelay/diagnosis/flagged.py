"""The runs of records in which a node flagged some trouble, or had to repeat many frames."""

from collections import defaultdict
from collections.abc import Iterable

from sunnode import flags
from sunrelay.log.records import IN_SOURCE, TRIES, sources
from sunrelay.log.snapshot import Snapshot, Span

REPEATS = 1 << 30  # beside the flags of sunnode.flags

_TROUBLES = (1 << len(flags.NAMES)) - 1 & ~(flags.CURTAILED | flags.PARTIAL | flags.THROTTLED)
_CLEARLY_BELOW = 0.9  # a node flags a rate that misses min_rate by a millionth


def total_ms(spans: Iterable[Span]) -> int:
    return sum(span.ms for span in spans)


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    left = list(spans)
    for hole in holes:
        sides = Span(0, hole.since_ms), Span(hole.until_ms)
        left = [part for span in left for side in sides if (part := span.within(side)).ms]
    return left


class Flagged:
    """A record has REPEATS if more than the share `poor` of its tries were repeats."""

    def __init__(self, log: Snapshot, span: Span, poor: float) -> None:
        self._runs: defaultdict[str, list[list[int]]] = defaultdict(list)  # since, until, flags
        self._ever: defaultdict[str, int] = defaultdict(int)
        repeats = f"retries > 2 AND retries > :poor * {TRIES}"
        for source in sorted(sources(log, span), key=lambda one: one.first * one.epoch_s):
            epoch_ms = source.epoch_s * 1000
            for node, start_ms, bits, rate in log.db.execute(
                f"SELECT node, start_ms - :error_ms, flags & {_TROUBLES} | "
                f"CASE WHEN {repeats} THEN {REPEATS} ELSE 0 END, rate "
                f"FROM epochs WHERE {IN_SOURCE} AND (flags & {_TROUBLES} OR {repeats})",
                source._asdict() | {"poor": poor},
            ):
                if bits & flags.BELOW_MIN:
                    least = log.settings.at(node, start_ms).get("min_rate", 0.0)
                    bits &= ~flags.BELOW_MIN if (rate or 0) >= _CLEARLY_BELOW * least else -1
                runs = self._runs[node]
                if runs and runs[-1][2] == bits and runs[-1][0] <= start_ms <= runs[-1][1]:
                    runs[-1][1] = start_ms + epoch_ms
                else:
                    runs.append([start_ms, start_ms + epoch_ms, bits])
                    self._ever[node] |= bits

    def spans(self, node: str, bits: int, bridged_ms: int = 0) -> list[Span]:
        """In which the node had any of these flags. Those at most `bridged_ms` apart are one."""
        found: list[Span] = []
        for since_ms, until_ms, has in sorted(self._runs[node]) if self._ever[node] & bits else ():
            if has & bits:
                if found and since_ms <= found[-1].until_ms + bridged_ms:
                    since_ms, until_ms = found[-1].since_ms, max(found.pop().until_ms, until_ms)
                found.append(Span(since_ms, until_ms))
        return found
