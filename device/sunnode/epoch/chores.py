"""Work on flash, which waits until no visit is under way."""

from sunnode.energy.ledger import Ledger
from sunnode.epoch.recorder import Recorder
from sunnode.keeping import kept
from sunnode.link.network_time import NetworkTime
from sunnode.link.uplink import Uplink
from sunnode.overlays import overlay
from sunnode.routing.router import Router
from sunnode.store.archive import Archive
from sunnode.store.backlog import Backlog
from sunnode.store.dating import Dating
from sunnode.store.outbox import Outbox
from sunnode.timing import NEVER
from sunnode.wire.route import NO_ROUTE


class Chores:
    keep = kept("at _asked")

    def __init__(
        self,
        time: NetworkTime,
        router: Router,
        uplink: Uplink,
        outbox: Outbox,
        ledger: Ledger,
        archive: Archive,
        backlog: Backlog,
        dating: Dating,
        recorder: Recorder,
    ) -> None:
        self._time, self._router, self._uplink = time, router, uplink
        self._outbox, self._archive, self._backlog = outbox, archive, backlog
        self._ledger, self._dating, self._recorder = ledger, dating, recorder
        self.at = NEVER
        self._asked = False  # to catch up

    def _routed(self) -> bool:
        return self._router.route.cost != NO_ROUTE

    def before_visit(self, now: int) -> None:
        self._backlog.flush()

    def after_visit(self, now: int) -> None:
        backlog, routed = self._backlog, self._routed()
        backlog.visited(now, routed)
        behind = (self._archive.behind() or backlog.behind()) and routed
        if not behind:
            self._uplink.rush.has_backlog = False
        untidy = backlog.is_untidy() or self._dating.may_end(routed) or self._recorder.cause
        if (behind or untidy) and self._time.synced and not self._uplink.unanswered:
            self.ask(now)

    def ask(self, now: int) -> None:
        self._asked, self.at = True, now

    def after_reading(self, now: int, reading: tuple, next_at: int) -> None:
        self._backlog.add(now, reading[0], reading[1], self._routed(), next_at)
        self.at = min(self.at, self._backlog.at)

    def step(self, now: int) -> None:
        """In parts, so that only one is on the heap at a time."""
        backlog, routed, asked, self._asked = self._backlog, self._routed(), self._asked, False
        if backlog.at <= now:
            self._write()
        if backlog.is_untidy():
            self._tidy(now)
        if asked and (self._recorder.cause or self._dating.may_end(routed)):
            self._date(now, routed)
        if self._dating.is_stale(now):
            self._recorder.save(now)
        if asked and routed and (backlog.behind() or self._archive.behind()):
            self._feed(now)
        self.at = backlog.at

    def secure_all(self, now: int) -> None:
        """Before the node forgets what it holds."""
        self._backlog.flush()
        if min(self.at, self._backlog.at) != NEVER:
            self._backlog.at = now
            self.step(now)

    @overlay("routine")
    def _write(self) -> None:
        self._backlog.write()

    @overlay("tidy")
    def _tidy(self, now: int) -> None:
        for told in self._backlog.tidy():
            self._recorder.event(now, *told)

    @overlay("dates")
    def _date(self, now: int, routed: bool) -> None:
        self._recorder.tell_boot()
        if self._dating.may_end(routed) and self._dating.can_end(now, routed):
            self._dating.end(now)

    @overlay("feed")
    def _feed(self, now: int) -> None:
        backlog, archive, uplink = self._backlog, self._archive, self._uplink
        backlog.introduce()
        if not self._outbox.closed and (uplink.rushes or self._ledger.has_spare(now)):
            if not uplink.blocked:
                backlog.feed(uplink.rushes > 0)
            if archive.behind():
                archive.feed(uplink.rushes > 0)
        uplink.rush.has_backlog = backlog.has_more() or archive.behind()
