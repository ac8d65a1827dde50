"""Work on flash, which waits until no visit is under way."""

from sunnode.energy.ledger import Ledger
from sunnode.epoch.recorder import Recorder
from sunnode.keeping import kept
from sunnode.link.network_time import NetworkTime
from sunnode.link.uplink import Uplink
from sunnode.overlays import overlay
from sunnode.routing.router import Router
from sunnode.sensing.sampler import Sampler
from sunnode.store.archive import Archive
from sunnode.store.backlog import Backlog
from sunnode.store.outbox import Outbox
from sunnode.timing import NEVER
from sunnode.wire.items import event
from sunnode.wire.route import NO_ROUTE

_SPARE_VISITS = 2  # for word from the broker, beyond one for each hop


class Chores:
    keep = kept("_cause at _asked")

    def __init__(
        self,
        cause: str,
        time: NetworkTime,
        router: Router,
        uplink: Uplink,
        outbox: Outbox,
        ledger: Ledger,
        sampler: Sampler,
        archive: Archive,
        backlog: Backlog,
        recorder: Recorder,
    ) -> None:
        self._cause = cause  # of the boot, which is recorded once the time is known
        self._time, self._router, self._uplink = time, router, uplink
        self._outbox, self._archive, self._backlog = outbox, archive, backlog
        self._ledger, self._sampler, self._recorder = ledger, sampler, recorder
        self.at = NEVER
        self._asked = False

    def before_visit(self, now: int) -> None:
        if not self._outbox.closed:
            self._sampler.flush()

    def after_visit(self, now: int) -> None:
        backlog = self._backlog
        routed = not self._uplink.unanswered and self._router.route.cost != NO_ROUTE
        backlog.visited(now, routed, self._sampler.is_holding())
        behind = self._archive.behind() or (routed and backlog.behind())
        self._asked = self._time.synced and bool(behind or self._cause)
        self.at = now if self._asked else backlog.at

    def after_reading(self, now: int) -> None:
        self._backlog.took(now)
        self.at = min(self.at, self._backlog.at)

    @overlay("store")
    def step(self, now: int, until: int) -> None:
        """Does all that falls due by `until`."""
        time_ms, router, backlog = now + self._time.offset_ms, self._router, self._backlog
        if self._asked:
            self._asked = False
            self._catch_up(now, time_ms)
        if backlog.at <= until:
            self._sampler.flush()
            visits = len(router.route.path) + _SPARE_VISITS
            stuck = self._uplink.blocked or router.seeking
            for told in backlog.secure(now, time_ms, until, stuck, visits * router.interval_ms):
                self._recorder.event(now, *told)
        self.at = backlog.at

    def secure_all(self, now: int) -> None:
        """Before the node forgets what it holds."""
        self._backlog.at = 0
        self.step(now, now)

    def _catch_up(self, now: int, time_ms: int) -> None:
        if self._cause:
            self._recorder.event(now, event.BOOT, self._cause)
            self._cause = ""
        more = not (self._router.seeking or self._outbox.closed) and self._ledger.has_spare(now)
        if self._backlog.behind():
            self._backlog.feed(time_ms, more and not self._uplink.blocked)
        if more and self._archive.behind():
            self._archive.feed()
