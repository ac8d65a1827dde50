"""Work on flash, which waits until no visit is under way."""

from sunnode.energy.ledger import Ledger
from sunnode.epoch.recorder import Recorder
from sunnode.link.base import Link
from sunnode.overlays import overlay
from sunnode.sensing.sampler import Sampler
from sunnode.store.archive import Archive
from sunnode.store.backlog import Backlog
from sunnode.timing import NEVER
from sunnode.wire.items import event
from sunnode.wire.route import NO_ROUTE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.store.tape import Tape

_SPARE_VISITS = 2  # for word from the broker, beyond one for each hop


class Chores:
    def __init__(
        self,
        cause: str,
        link: Link,
        ledger: Ledger,
        sampler: Sampler,
        archive: Archive,
        backlog: Backlog,
        recorder: Recorder,
    ) -> None:
        self._cause = cause  # of the boot, which is recorded once the time is known
        self._link = link
        self._ledger = ledger
        self._sampler = sampler
        self._archive = archive
        self._backlog = backlog
        self._recorder = recorder
        self.at = NEVER
        self._asked = False

    def carry(self, tape: "Tape") -> None:
        self._cause, self.at, self._asked = tape.swap(self._cause, self.at, self._asked)

    def before_visit(self, now: int) -> None:
        if not self._link.outbox.closed:
            self._sampler.flush()

    def after_visit(self, now: int) -> None:
        link, backlog = self._link, self._backlog
        routed = not link.uplink.unanswered and link.router.route.cost != NO_ROUTE
        backlog.visited(now, routed, self._sampler.is_holding())
        behind = self._archive.behind() or (routed and backlog.behind())
        self._asked = link.time.synced and bool(behind or self._cause)
        self.at = now if self._asked else backlog.at

    def after_reading(self, now: int) -> None:
        self._backlog.took(now)
        self.at = min(self.at, self._backlog.at)

    @overlay("store")
    def step(self, now: int, until: int) -> None:
        """Does all that falls due by `until`."""
        link, backlog = self._link, self._backlog
        time_ms, router = now + link.time.offset_ms, link.router
        if self._asked:
            self._asked = False
            self._catch_up(now, time_ms)
        if backlog.at <= until:
            self._sampler.flush()
            visits = len(router.route.path) + _SPARE_VISITS
            stuck = link.uplink.blocked or router.seeking
            for told in backlog.secure(now, time_ms, until, stuck, visits * router.interval_ms):
                self._recorder.event(now, *told)
        self.at = backlog.at

    def secure_all(self, now: int) -> None:
        """Before the node forgets what it holds."""
        self._backlog.at = 0
        self.step(now, now)

    def _catch_up(self, now: int, time_ms: int) -> None:
        link = self._link
        if self._cause:
            self._recorder.event(now, event.BOOT, self._cause)
            self._cause = ""
        more = not (link.router.seeking or link.outbox.closed) and self._ledger.has_spare(now)
        if self._backlog.behind():
            self._backlog.feed(time_ms, more and not link.uplink.blocked)
        if more and self._archive.behind():
            self._archive.feed()
