"""Writes down what happens to a node: its epoch records, its events and its saved state."""

from sunnode import flags
from sunnode.energy.ledger import Ledger
from sunnode.hints import Callable
from sunnode.keeping import kept
from sunnode.link.children import Children
from sunnode.link.network_time import NetworkTime
from sunnode.overlays import overlay
from sunnode.routing.router import Router
from sunnode.sensing.sampler import Sampler
from sunnode.store.archive import Archive
from sunnode.store.backlog import Backlog
from sunnode.store.dating import Dating
from sunnode.store.state import SavedState
from sunnode.wire.envelope import Endpoint
from sunnode.wire.items import event, record
from sunnode.wire.items.record import NOBODY
from sunnode.wire.route import NO_ROUTE
from sunnode.wire.settings import settings_tag

_SAVE_S = 4 * 3600
RESUMED = "resumed"  # as a cause: it is no new boot, but pulses went uncounted


class Recorder:
    keep = kept("cause _booted _sensor_error flags rate parent bottleneck _heard _sum_dbm")

    def __init__(
        self,
        config: dict,
        time: NetworkTime,
        router: Router,
        children: Children,
        endpoint: Endpoint,
        ledger: Ledger,
        sampler: Sampler,
        archive: Archive,
        backlog: Backlog,
        state: SavedState,
        dating: Dating,
        calendar_ms: "Callable[[int], int]",
    ) -> None:
        self._dating, self._calendar_ms = dating, calendar_ms
        self._totals = config.get("totals", ())
        self.cause = ""  # of a boot, which is recorded once the time is known
        self._booted = (0, 0)  # when, and the date of the last reading before it
        self._time, self._router, self._children, self._endpoint = time, router, children, endpoint
        self._ledger, self._sampler = ledger, sampler
        self._archive, self._backlog, self._state = archive, backlog, state
        self._settings = settings_tag(config)
        self._sensor_error = ""
        # Of the epoch that is running
        self.flags = self.rate = self._heard = self._sum_dbm = 0
        self.parent = self.bottleneck = NOBODY

    def event(self, now: int, what: int, text: str = "", first: int = 0, count: int = 0) -> bytes:
        time_ms = now + self._time.offset_ms
        return self._archive.add(event.KIND, event.write(what, time_ms, text, first, count))

    def booted(self, now: int, cause: str, last_ms: int) -> None:
        self.cause, self._booted = cause, (now, last_ms)

    def tell_boot(self) -> None:
        cause, (then, last_ms), self.cause = self.cause, self._booted, ""
        if cause and cause != RESUMED:
            self.event(then, event.BOOT, cause)
        for name in self._totals if cause else ():
            away_s = (then + self._time.offset_ms - last_ms) // 1000 + 1 if last_ms else 0
            self.event(then, event.UNCOUNTED, name, 0, max(0, away_s))

    def heard(self, sender: int, rssi: "int | None") -> None:
        if rssi and sender == self.parent:
            self._heard += 1
            self._sum_dbm += rssi

    def lost_route(self) -> None:
        self.flags |= flags.NO_ROUTE

    def close(self, now: int, epoch: int, wanted: bool) -> None:
        """Ends the epoch's accounts, and records them if they are `wanted`."""
        ledger, archive = self._ledger, self._archive
        taken, error = self._sampler.end_epoch()
        if error and error != self._sensor_error:
            self.event(now, event.SENSOR, error)
        self._sensor_error = error
        dropped, failed = self._backlog.end_epoch()
        failed |= archive.end_epoch()
        forwarded = self._children.end_epoch()
        counts = self._endpoint.end_epoch()
        rssi_dbm = self._heard and (self._sum_dbm + self._heard // 2) // self._heard
        self._heard = self._sum_dbm = 0
        found = (
            self.flags
            | flags.SENSOR_ERROR * bool(error)
            | flags.THROTTLED * ledger.throttled
            | flags.FLASH_ERROR * failed
            | flags.CLOCK_UNSET * self._time.guessed
            | flags.NO_ROUTE * (self._router.route.cost == NO_ROUTE)
        )
        place = self.parent, self.bottleneck, len(self._router.route.path)
        made = ledger.close(now, epoch, found, self.rate, place, (taken, forwarded, dropped))
        if wanted:
            body = record.write(made, counts, self._settings, ledger.budget.limits, rssi_dbm)
            archive.add(record.KIND, body)

    def save_if_due(self, now: int) -> None:
        if abs((now + self._time.offset_ms) // 1000 - self._state.time_s) >= _SAVE_S:
            self.save(now)

    @overlay("record")
    def save(self, now: int, stops: bool = False) -> None:
        time, state = self._time, self._state
        if time.synced:
            state.time_s = (now + time.offset_ms) // 1000
        state.supply = self._ledger.supply.save()
        if not state.save():
            self._archive.failed = True
        self._dating.save(now, self._calendar_ms(now), state.boot, self._backlog.safe, stops)
