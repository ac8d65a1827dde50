"""A gateway that takes updates: it fetches each whole from the host, and then tells the tree."""

from sunnode.gateway.root import Gateway
from sunnode.overlays import overlay
from sunnode.ports import Ports
from sunnode.timing import NEVER
from sunnode.update import fetching, files, progress, serving
from sunnode.update.orders import checked_order, own_order
from sunnode.update.staging import stage
from sunnode.update.state import (
    BOOTED,
    CLEARING,
    DONE,
    ORDERING,
    SLOTS,
    STAGING,
    STOCKING,
    TRYING,
    WAITING,
    System,
    Update,
    until_slot_ms,
)
from sunnode.update.stock import take_stock
from sunnode.wire import items, order, parcel, probe
from sunnode.wire.control import call
from sunnode.wire.envelope import FOREIGN, FORGED, GATEWAY, MALFORMED
from sunnode.wire.items import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LOOK_AGAIN_MS = 1000
_ANSWER_MS = 2000  # from the host
_TRIES = 3
_RESTART_MS = 100
_BROKER_MS = 600_000  # from the boot, for a gateway on trial to reach it
_OWN_SLOTS = (0, 2, 3, 4, 5, 6, 7)  # it is always awake, but in slot 1 its children serve theirs


class UpdatingGateway(Gateway):
    _offer = 0  # the serial of an order that is yet to be checked

    def __init__(
        self, system: System, config: dict, ports: Ports, now_ms: int, cause: str, crash: str
    ) -> None:
        super().__init__(config, ports, now_ms, cause, crash)
        self.update = Update(config, ports, system)
        self._to_host = "sunrelay/%s/_update/up" % config["network"]
        self._for_host = b""
        self._is_espnow = config["link"] == "espnow"
        # It is always there, and has every blob.
        self.children.handlers[call.KIND] = lambda now, child, message: None

    def _chores(self, now: int) -> None:
        super()._chores(now)
        self._spread()

    def _spread(self) -> None:
        update = self.update
        if update.news:
            update.spread(self.children.by_id, self._schedule.period_ms, self.endpoint)

    def step(self, now_ms: int) -> None:
        super().step(now_ms)
        update = self.update
        if now_ms >= update.ask_at:
            self._enter(self._meet_host, now_ms)
        elif now_ms >= update.at and not update.ask_until:
            update.at = now_ms + _LOOK_AGAIN_MS
            if self.is_quiet(now_ms):
                stages = update.phase == STAGING and not (update.report or self._offer)
                self._enter(self._stage if stages else self._check, now_ms)
        self.wake_ms = min(self.wake_ms, update.ask_at, NEVER if update.ask_until else update.at)

    def receive(self, now_ms: int, data: bytes, address: object, rssi: "int | None" = None) -> None:
        if parcel.kind_of(data):
            self._enter(self._serve, now_ms, data, address)
            self.step(now_ms)
            return
        counts = self.endpoint.counts
        unopened = counts[FORGED] + counts[FOREIGN]
        super().receive(now_ms, data, address, rssi)
        # An orphan that has missed a change of the key hails whoever sends it a beacon.
        is_stranger = address and counts[FORGED] + counts[FOREIGN] > unopened
        if is_stranger and self.update.news and data[1] == probe.KIND:
            self.children.announce(now_ms, self._route)

    def next_message(self) -> "tuple[str, bytes, bool] | None":
        if self._for_host and not self._feed.pending:
            self._feed.pending, self._for_host = (self._to_host, self._for_host, False), b""
        return super().next_message()

    def from_host(self, now_ms: int, frame: bytes) -> None:
        """The driver calls this for each message on the topic `_update/down`."""
        self._enter(self._hear_host, now_ms, frame)
        self.step(now_ms)

    def _enter(self, entry: "Callable[..., None]", now: int, *given: object) -> None:
        try:
            entry(now, *given)
        except ValueError:
            self.endpoint.counts[MALFORMED] += 1
        except MemoryError:
            self.update.put_off(now)

    # Fetching and serving

    @overlay("serve")
    def _serve(self, now: int, frame: bytes, address: object) -> None:
        update, period_ms = self.update, self._schedule.period_ms
        slot_ms = period_ms // 4
        if self._is_espnow:
            time_ms = now + self._time.offset_ms
            slot_ms = min([until_slot_ms(time_ms, period_ms, depth) for depth in _OWN_SLOTS])
        if parcel.kind_of(frame) == parcel.ASK:
            serving.give(update, now, frame, address, slot_ms, self.outgoing)
        elif parcel.kind_of(frame) == parcel.HAIL and update.news:
            address = address or self._feed.messages.members.name(parcel.hailed_by(frame))
            self.outgoing.append((address, serving.state(update, 0, 0, slot_ms)))

    @overlay("fetch")
    def _hear_host(self, now: int, frame: bytes) -> None:
        if parcel.kind_of(frame) == parcel.HELLO:
            self._on_hello(now, frame)
        elif parcel.kind_of(frame) != parcel.GIVE:
            raise ValueError("kind")
        elif fetching.take(self.update, now, frame, False):
            self.update.ask_at = now

    def _on_hello(self, now: int, frame: bytes) -> None:
        update = self.update
        nonce, offer, _ = fetching.unsealed(update, frame, parcel.HELLO_HEAD)
        time_s = (now + self._time.offset_ms) // 1000 * self._time.synced
        self._for_host = serving.state(update, nonce, time_s, self._schedule.usual_ms)
        if not offer or update.phase in (BOOTED, TRYING) or update.ask_until:
            return
        update.at, update.fruitless = now, 0
        if offer > max(update.floor, update.failed, update.serial):
            self._offer = offer
            update.wants = [order.name_of(offer, GATEWAY)]
            update.ask_at = now + _LOOK_AGAIN_MS
        elif offer != update.serial:
            update.report = (release.REFUSED, offer, "replayed: it is no newer than the last")

    @overlay("fetch")
    def _meet_host(self, now: int) -> None:
        update, period_ms = self.update, self._schedule.period_ms
        update.ask_at = now + _LOOK_AGAIN_MS
        if not update.ask_until:
            if not self.is_quiet(now):  # writing to flash would keep children waiting
                return
            fetching.begin(update, now + period_ms // SLOTS)
        frame = fetching.ask(update, now, _TRIES, parcel.MOST_PIECES, b"")
        if frame:
            self._for_host = frame
            update.ask_at = max(now, self._clock()) + _ANSWER_MS
        else:
            update.next_meeting = now + _LOOK_AGAIN_MS // 10 if update.wants else NEVER
            fetching.end(update, now, period_ms)

    # Its own update

    @overlay("stage")
    def _stage(self, now: int) -> None:
        try:
            self._go_on(now, stage(self.update))
        except (OSError, ValueError) as error:
            self._refuse(now, error)

    @overlay("check")
    def _check(self, now: int) -> None:
        try:
            self._advance(now)
        except (OSError, ValueError) as error:
            if self.update.phase == TRYING:
                raise RuntimeError(error)  # for the loader, which goes back
            self._refuse(now, error)

    def _go_on(self, now: int, at_once: object) -> None:
        update = self.update
        update.at = now if at_once else NEVER
        if update.wants and not at_once:
            update.ask_at = now

    def _refuse(self, now: int, error: Exception) -> None:
        update = self.update
        update.report = (release.REFUSED, self._offer or update.serial, files.cause_of(error))
        if not self._offer:
            update.phase, update.news = DONE, 0
        update.at, self._offer = now, 0

    def _advance(self, now: int) -> None:
        update = self.update
        time_ms = now + self._time.offset_ms
        if update.phase == BOOTED:
            progress.look_around(update, now)
        elif update.report and self._time.synced:
            body = progress.report(update, time_ms // 1000)
            boot, outbox = self.state.boot, self._outbox
            outbox.add(items.write(release.KIND, GATEWAY, boot, items.UNJOURNALLED, body))
            update.proof = outbox.head + outbox.size
        elif update.report:
            return
        elif update.phase == TRYING:
            return self._judge_trial(now)
        elif self._offer and not update.wants:
            self._weigh_offer()
        elif update.phase == ORDERING:
            update.phase = STOCKING if update.serial else DONE
        elif update.phase == STOCKING:
            return self._stock(now)
        elif update.phase == CLEARING:
            progress.make_room(update)
        elif update.phase == WAITING:
            return self._switch(now, time_ms)
        elif update.phase != STAGING:
            return self._go_on(now, files.remove_one(update.system, files.FORMER))
        update.at = now

    def _weigh_offer(self) -> None:
        """Until its signature is known to be good, an offer disturbs nothing."""
        update, offer = self.update, self._offer
        path = files.blob_path(order.name_of(offer, GATEWAY))
        if not files.size_of(update.system, path):
            self._offer = 0
            return
        try:
            checked_order(update, offer)
        except ValueError:
            update.system.os.remove(path)
            raise
        update.news, update.aim, update.phase = 0, b"", ORDERING
        progress.adopt(update, offer)
        if update.serial == offer:
            self._offer = 0

    def _stock(self, now: int) -> None:
        update = self.update
        complete = take_stock(update)
        if complete:
            got = checked_order(update, update.serial)
            update.aim = got.aim
            progress.obey(update, got)
            # It goes first, unless all must switch together. What failed here goes no further.
            if (update.phase == DONE or got.switch_s) and update.serial != update.failed:
                update.news, update.told = update.serial, []
                self._spread()
        self._go_on(now, complete is not False)

    def _switch(self, now: int, time_ms: int) -> None:
        update = self.update
        wait_ms = 1000 * own_order(update, update.serial).switch_s - time_ms
        if wait_ms > 0:
            update.at = now + min(wait_ms, self._schedule.period_ms)
        elif self._outbox.head >= update.proof or now >= update.trial_ends > 0:
            progress.begin_trial(update, bool(self.children.by_id))
            self.hibernate_ms = _RESTART_MS
        elif not update.trial_ends:  # its last report may still be on its way
            update.trial_ends = now + _ANSWER_MS

    def _judge_trial(self, now: int) -> None:
        update = self.update
        at_broker = self._outbox.head >= update.proof
        if at_broker and update.serial == update.floor and not update.news:
            update.news, update.aim = update.serial, own_order(update, update.serial).aim
            self._spread()
        if at_broker and (self.children.by_id or not update.needs_child):
            progress.confirm(update)
            update.trial_ends = 0
        elif now >= (update.trial_ends if at_broker else min(update.trial_ends, _BROKER_MS)):
            update.system.end_trial("it heard no node" if at_broker else "it reached no broker")
            self.hibernate_ms = _RESTART_MS
