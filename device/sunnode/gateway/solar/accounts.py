"""A solar gateway's energy: it budgets each epoch as a relay does, and journals what came of it."""

from sunnode import flags
from sunnode.energy.ledger import Ledger
from sunnode.energy.supply import Supply
from sunnode.energy.thrift import Thrift
from sunnode.hints import Any
from sunnode.links import costs_for
from sunnode.overlays import overlay
from sunnode.ports import Ports
from sunnode.store.archive import Archive
from sunnode.store.journal import Journal, files_for
from sunnode.timing import NEVER
from sunnode.wire.envelope import GATEWAY
from sunnode.wire.items import event, record
from sunnode.wire.items.record import NOBODY
from sunnode.wire.settings import settings_tag

_WAITING_S = 0.2  # for children's clocks, in a window that comes seldom


class Accounts:
    number = -1  # of the epoch that is running
    flags = 0

    def __init__(self, config: dict, ports: Ports, gateway: "Any", now: int) -> None:
        self._gateway = gateway
        self.supply = supply = Supply(config, ports, gateway.state.supply)
        self.ledger = Ledger(config, costs_for(config), supply, now)
        journal = Journal(ports.flash, files_for(config["epoch_s"]))
        self.archive = Archive(GATEWAY, journal, gateway.state, gateway.outbox)
        self._thrift = Thrift(config, self.ledger.costs, supply)
        self._stretches = "stretches" in config
        self._lead = config["lead_epochs"]
        self._span = config.get("first_epoch", 0), config.get("last_epoch", NEVER)
        self._settings = settings_tag(config)
        self._counts = gateway.endpoint.counts[:]  # as the epoch began
        self._saving = False

    @overlay("record")
    def tell(self, what: int, text: str = "") -> None:
        self.archive.add(event.KIND, event.write(what, self._gateway.time_ms(), text))

    @overlay("record")
    def save(self) -> None:
        gateway = self._gateway
        gateway.state.time_s, gateway.state.supply = gateway.time_ms() // 1000, self.supply.save()
        if not gateway.state.save():
            self.archive.failed = True

    @overlay("record")
    def close(self, now: int) -> None:
        gateway, ledger = self._gateway, self.ledger
        if self.number < 0:
            return
        found = self.flags | flags.CLOCK_UNSET * gateway.time.guessed
        found |= flags.THROTTLED * ledger.exhausted() | flags.FLASH_ERROR * self.archive.end_epoch()
        counts = [count - before for count, before in zip(gateway.endpoint.counts, self._counts)]
        self._counts = gateway.endpoint.counts[:]
        readings = 0, gateway.children.end_epoch(), 0
        made = ledger.close(now, self.number, found, 0, (NOBODY, NOBODY, 0), readings)
        if self._span[0] <= self.number <= self._span[1]:
            self.archive.add(record.KIND, record.write(made, counts, self._settings))

    def is_short(self, number: int) -> bool:
        """Of energy, so that the whole tree must slow down."""
        ledger, costs = self.ledger, self.ledger.costs
        schedule, children = self._gateway.schedule, self._gateway.children
        awake_s = costs.awake_s
        if self.number >= 0 and not self.flags & flags.PARTIAL:
            awake_s += (ledger.awake_ms / 1000 - awake_s) / 2
        costs.measured(schedule.trips.mean_ms, awake_s, 0)
        if costs.sleeps and costs.usual_s != schedule.brisk_ms // 1000:
            costs.usual_s = schedule.brisk_ms // 1000
            ledger.budgets.clear()
        family = len(children.by_id), children.descendants
        return self._stretches and self._thrift.judge(number, *family)

    @overlay("plan")
    def begin(self, now: int, end: int, number: int, saving: bool, on_time: bool) -> None:
        """Takes up this epoch's budget, and offers the tree a later one's capacity."""
        gateway, ledger, costs = self._gateway, self.ledger, self.ledger.costs
        schedule, children = gateway.schedule, gateway.children
        self.number, self.flags = number, flags.PARTIAL * (not on_time) | flags.SAVING * saving
        if saving != self._saving:
            self._saving = saving
            ledger.budgets.clear()
        family = len(children.by_id), children.descendants
        costs.waiting_s = _WAITING_S * (schedule.interval_ms > schedule.period_ms)
        wanted_s, quick_j = costs.saving_s if saving else costs.usual_s, 0.0
        if schedule.interval_ms < 1000 * wanted_s:
            costs.pace(schedule.interval_ms // 1000)
            quick_j = costs.upkeep_j(*family)
        costs.pace(wanted_s)
        flow = sum([child.flow for child in children.by_id.values()])
        upkeep_j = costs.upkeep_j(family[0], family[1], flow)
        most_rate = schedule.forward_limit(0, children.descendants, schedule.band_ms)
        for epoch in range(number, number + self._lead + 1):
            if epoch not in ledger.budgets:
                ledger.plan(epoch, upkeep_j, 1, most_rate, max(1, children.descendants))
            if epoch == number:
                ledger.begin(now, end, number, upkeep_j, costs.control_j(*family))
                ledger.allow(quick_j)
            else:
                gateway.negotiator.open(now, epoch, ledger.budgets[epoch].capacity)
