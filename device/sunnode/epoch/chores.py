"""Work on flash that a visit gives rise to, and that waits until the visit is over."""

from sunnode.energy.ledger import Ledger
from sunnode.epoch.recorder import Recorder
from sunnode.link.base import Link
from sunnode.store.archive import Archive
from sunnode.timing import NEVER
from sunnode.wire.items import event


class Chores:
    def __init__(
        self, cause: str, link: Link, ledger: Ledger, archive: Archive, recorder: Recorder
    ) -> None:
        self._cause = cause  # of the boot, which is recorded once the time is known
        self._link = link
        self._ledger = ledger
        self._archive = archive
        self._recorder = recorder
        self.at = NEVER

    def ask(self, now: int) -> None:
        if self._link.time.synced and (self._archive.behind() or self._cause):
            self.at = now

    def step(self, now: int) -> None:
        self.at = NEVER
        if self._cause:
            self._recorder.event(now, event.BOOT, self._cause)
            self._cause = ""
        if self._archive.behind() and not self._link.router.seeking and self._ledger.has_spare(now):
            self._archive.feed()
