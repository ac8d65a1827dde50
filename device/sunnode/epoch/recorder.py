"""Writes down what happens to a node: its epoch records, its events and its saved state."""

from sunnode import flags
from sunnode.energy.ledger import Ledger
from sunnode.link.base import Link
from sunnode.overlays import overlay
from sunnode.sensing.sampler import Sampler
from sunnode.store.archive import Archive
from sunnode.store.backlog import Backlog
from sunnode.store.state import SavedState
from sunnode.wire.items import event, record
from sunnode.wire.items.record import NOBODY, Record
from sunnode.wire.route import NO_ROUTE
from sunnode.wire.settings import settings_tag

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.store.tape import Tape


_SAVE_S = 4 * 3600


class Recorder:
    def __init__(
        self,
        config: dict,
        link: Link,
        ledger: Ledger,
        sampler: Sampler,
        archive: Archive,
        backlog: Backlog,
        state: SavedState,
    ) -> None:
        self._link = link
        self._ledger = ledger
        self._sampler = sampler
        self._archive = archive
        self._backlog = backlog
        self._state = state
        self._epoch_s = config["epoch_s"]
        self._storage_j = config["storage_j"]
        self._settings = settings_tag(config)
        self._first_reading = 0
        self._sensor_error = ""
        # Of the epoch that is running
        self.flags = self.rate = 0
        self.parent = self.bottleneck = NOBODY

    def carry(self, tape: "Tape") -> None:
        self._first_reading, self._sensor_error, self.flags, self.rate, self.parent = tape.swap(
            self._first_reading, self._sensor_error, self.flags, self.rate, self.parent
        )
        self.bottleneck = tape.one(self.bottleneck)

    def event(self, now: int, what: int, text: str = "", first: int = 0, count: int = 0) -> None:
        time = self._link.time
        time_ms = now + time.offset_ms if time.synced else self._state.time_s * 1000
        self._archive.add(event.KIND, event.write(what, time_ms, text, first, count))

    def lost_route(self) -> None:
        self.flags |= flags.NO_ROUTE

    def close(self, now: int, epoch: int, wanted: bool) -> None:
        """Ends the epoch's accounts, and records them if they are `wanted`."""
        link, ledger, sampler, archive = self._link, self._ledger, self._sampler, self._archive
        supply, counts = ledger.supply, link.endpoint.counts
        harvested_j, stored_j, found = supply.close(epoch, not self.flags & flags.PARTIAL)
        if sampler.error and sampler.error != self._sensor_error:
            self.event(now, event.SENSOR, sampler.error)
        self._sensor_error, sampler.error = sampler.error, ""
        found |= (
            self.flags
            | flags.SENSOR_ERROR * bool(self._sensor_error)
            | flags.THROTTLED * ledger.throttled
            | flags.FLASH_ERROR * archive.failed
            | flags.CLOCK_UNSET * link.time.guessed
            | flags.NO_ROUTE * (link.router.route.cost == NO_ROUTE)
        )
        archive.failed = False
        if wanted:
            made = Record(
                start_s=epoch * self._epoch_s,
                epoch_s=self._epoch_s,
                parent=self.parent,
                bottleneck=self.bottleneck,
                depth=len(link.router.route.path),
                flags=found,
                forecast_j=ledger.budget.forecast_j,
                budget_j=ledger.budget_j(),
                capacity=ledger.budget.capacity,
                rate=self.rate,
                harvested_j=harvested_j,
                consumed_j=ledger.consumed_j(now),
                stored_j=stored_j,
                charge=int(10000 * min(1, max(0, stored_j / self._storage_j))),
                battery_mv=int(1000 * min(65, max(0, supply.battery_v))),
                radio_ms=ledger.radio_ms,
                taken=sampler.seq - self._first_reading,
                forwarded=link.children.forwarded,
                dropped=self._backlog.dropped,
            )
            archive.add(
                record.KIND, record.write(made, counts, self._settings, ledger.budget.costs)
            )
        self._first_reading = sampler.seq
        link.children.forwarded = self._backlog.dropped = 0
        counts[:] = [0] * len(counts)

    def save_if_due(self, now: int) -> None:
        if abs((now + self._link.time.offset_ms) // 1000 - self._state.time_s) >= _SAVE_S:
            self.save(now)

    @overlay("record")
    def save(self, now: int) -> None:
        time, state = self._link.time, self._state
        if time.synced:
            state.time_s = (now + time.offset_ms) // 1000
        state.supply = self._ledger.supply.save()
        if not state.save():
            self._archive.failed = True
