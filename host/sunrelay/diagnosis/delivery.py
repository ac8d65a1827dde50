"""What arrived of what was due."""

from collections.abc import Sequence

from sunrelay.log.due import Counts, readings_arrived, readings_owed
from sunrelay.log.snapshot import Snapshot


class Delivery:
    """The totals do not depend on where the inner edges are."""

    def __init__(self, log: Snapshot, edges_ms: Sequence[int]) -> None:
        self.taken_by_step, self.due_by_step = readings_owed(log, edges_ms)
        if edges_ms[0] < log.now_ms() <= edges_ms[-1]:
            # The last record counts a reading that was taken as it ended, and is dated just after.
            edges_ms = [*edges_ms[:-1], edges_ms[-1] + 1000 * log.epoch_s]
        self.arrived_by_step: Counts = readings_arrived(log, edges_ms)
        # A log of records alone, as an emulation at the detail of epochs makes, cannot tell.
        has_readings = log.db.execute("SELECT 1 FROM hourly_counts").fetchone()
        self.is_known = bool(has_readings) or not log.epoch_lengths_s

    def arrived(self, node: str | None = None) -> int:
        return round(sum(sum(self.arrived_by_step[name]) for name in self._names(node)))

    def taken(self, node: str) -> int:
        return round(sum(self.taken_by_step[node]))

    def due(self, node: str | None = None) -> int:
        """Never less than arrived. A reading at either end of the span may be counted beyond it."""
        counts = ((self.arrived(name), sum(self.due_by_step[name])) for name in self._names(node))
        return sum(got if due < got + 1.5 and got else round(due) for got, due in counts)

    def share(self, node: str | None = None) -> float | None:
        due = self.due(node)
        return self.arrived(node) / due if due and self.is_known else None

    def _names(self, node: str | None) -> Sequence[str]:
        return list(self.due_by_step) if node is None else [node]
