"""A node that takes updates, and passes them on.

It hears NEWS from its parent and CALLs from its children during visits. Blobs move outside the
visits: on `espnow` in the parent's slot of the next period, on `mqtt` at once.
"""

from binascii import unhexlify

from sunnode.energy.costs import AWAKE_W, SLEEP_W
from sunnode.node import Node
from sunnode.overlays import overlay
from sunnode.ports import Ports
from sunnode.timing import NEVER, START_MS
from sunnode.update import fetching, files, progress, serving
from sunnode.update.orders import own_order
from sunnode.update.staging import stage
from sunnode.update.state import (
    BOOTED,
    CLEARING,
    DONE,
    LEAVING,
    ORDERING,
    SLOTS,
    STAGING,
    TRYING,
    WAITING,
    System,
    Update,
    until_slot_ms,
)
from sunnode.wire import beacon, parcel
from sunnode.wire.control import call, news
from sunnode.wire.envelope import FOREIGN, FORGED, MALFORMED
from sunnode.wire.items import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_WORK_MS = 2500  # the longest piece of work: a file of 50 KB
_LEAST_SPARE_J = 10
_SHORT_REST_MS = 1_800_000
_MEETING_W = 0.55  # the radio, sending for a tenth of the time, and not always answered
_RESTART_J = 0.6
_LINGER_MS = 350  # four tries
_WRITE_MS = 60  # an answer may have to wait for one
_LEAST_TRIES = 6
_MOST_GUARD_MS = 1000
_HAIL_PERIODS = 5
_DETOUR_INTERVALS = 100  # an orphan may search that seldom


class UpdatingNode(Node):
    _radio_until = _radio_channel = 0  # for the update's sake
    _serve_at = NEVER
    _hail_at = _up_since = 0
    _source_channel = 0
    _source_period_ms = 0
    _straggles = False  # its source is a board whose other frames it cannot open
    _is_late = False  # for the switch
    _called: tuple = ()  # CALLs that are yet to be looked into
    _detour = _detour_until = 0  # the channel that a hint has named
    _hint = _name = b""
    _gateway = ""
    _hint_due = False

    def __init__(
        self, system: System, config: dict, ports: Ports, now_ms: int, cause: str, crash: str
    ) -> None:
        self.update = Update(config, ports, system)
        super().__init__(config, ports, now_ms, cause, crash)
        self._is_espnow = config["link"] == "espnow"
        if self._is_espnow:
            self._hint = unhexlify(config.get("hint_frame", ""))
        else:
            self._name, self._gateway = config["name"].encode(), config["parents"][-1][1]
        link = self.link
        link.uplink.handlers[news.KIND] = self._on_news
        if "leaf" not in config:
            link.children.handlers[call.KIND] = self._on_call
        self._then_visit, link.on_visit = link.on_visit, self._begin_visit
        self._then_visited, link.on_visited = link.on_visited, self._end_visit

    def keep(self, tape: "Any") -> None:
        super().keep(tape)
        update = self.update
        update.phase, update.at, update.news, update.serial, update.told = tape.swap(
            update.phase, update.at, update.news, update.serial, update.told
        )
        update.failed, update.may_retry, update.fruitless, update.wants, update.report = tape.swap(
            update.failed, update.may_retry, update.fruitless, update.wants, update.report
        )
        self._source_period_ms, self._hail_at, self._detour, self._detour_until = tape.swap(
            self._source_period_ms, self._hail_at, self._detour, self._detour_until
        )

    def _sleeps_until(self, now: int) -> int:
        return now if self._stays_up() else min(self.update.at, super()._sleeps_until(now))

    def _stays_up(self) -> object:
        update = self.update
        meets = min(update.ask_at, self._serve_at) != NEVER
        return meets or self._called or update.cursor or update.phase == TRYING

    def receive(
        self, now_ms: int, frame: bytes, address: object, rssi: "int | None" = None
    ) -> None:
        if self.hibernate_ms:
            return
        if kind := parcel.kind_of(frame):
            now = self._catch_up(now_ms)
            is_request = kind in (parcel.ASK, parcel.HAIL)
            self._enter(self._serve if is_request else self._on_answer, now, frame, address)
            self._run(now)
            return
        counts = self.endpoint.counts
        unopened = counts[FORGED] + counts[FOREIGN]
        super().receive(now_ms, frame, address, rssi)
        if address and counts[FORGED] + counts[FOREIGN] > unopened and frame[1] == beacon.KIND:
            now = self._catch_up(now_ms)
            self._hail(now, address, _LINGER_MS)
            self._run(now)

    def _enter(self, entry: "Callable[..., None]", now: int, *given: object) -> None:
        try:
            entry(now, *given)
        except ValueError:
            self.endpoint.counts[MALFORMED] += 1
        except MemoryError:
            self._serve_at = NEVER
            self.update.put_off(now)

    def _hail(self, now: int, address: object, pause_ms: int) -> None:
        """An orphan may have missed a change of the key."""
        if self.link.router.seeking and now >= self._hail_at and self.channel:
            self._hail_at = now + pause_ms
            self.outgoing.append((address, parcel.hail(self.update.id)))
            self._listen(now + _LINGER_MS, self.channel)

    def _listen(self, until: int, channel: int) -> None:
        self._radio_until, self._radio_channel = until, channel
        if not self._is_espnow:
            self.link.online_until = until + _LINGER_MS  # type: ignore[attr-defined]

    def _step_link(self, now: int) -> int:
        link, update = self.link, self.update
        if self._up_since:  # its budget may have counted on deep sleep
            self.ledger.allow((now - self._up_since) / 1000 * SLEEP_W)
        if now >= update.ask_at:
            self._enter(self._meet, now)
        if now >= self._serve_at:
            self._enter(self._open_slot, now)
        due = super()._step_link(now)
        if self._is_espnow:
            self._steer_radio(now)
        elif not link.joining_until:  # type: ignore[attr-defined]
            self._hail(now, self._gateway, _HAIL_PERIODS * link.schedule.period_ms)
        if now < self._radio_until:
            due = min(due, self._radio_until)
        elif now < update.at or self._work_if_free(now):
            due = min(due, update.at)
        self._up_since = now if update.news and self._stays_up() else 0
        return min(due, update.ask_at, self._serve_at)

    def _steer_radio(self, now: int) -> None:
        link, update = self.link, self.update
        target = link.uplink.visit.under_way and link.uplink.target
        if self._hint_due and not (target or self.outgoing):
            self._hint_due = False
            self.outgoing.append((None, self._hint))
            self._listen(now + 1, update.hint)
        if now < self._radio_until and not target:
            link.channel = self._radio_channel
        elif link.channel == update.channel and (not target or target.id):  # not the gateway's
            link.channel = self._home(now)

    def _home(self, now: int) -> int:
        return self._detour if now < self._detour_until else self.update.channel

    def _work_if_free(self, now: int) -> bool:
        """False if something is in the way, which will end with a step of its own."""
        link, update = self.link, self.update
        free_ms = min(link.free_ms(now), update.ask_at - now, self._serve_at - now)
        if update.phase == TRYING and now >= update.trial_ends:
            pass  # an orphan's search could outlast the loader's patience
        elif free_ms < min(_WORK_MS, link.schedule.period_ms // 8):
            return False
        elif self._is_late:
            pass  # its search may keep the radio on for long, and will find nothing
        elif self._is_espnow and link.sleeps and (link.channel or self.channel):
            return not link.channel  # the driver must first switch the radio off
        update.at = NEVER
        began = self._clock()
        reports = update.report and link.time.synced
        stages = update.phase == STAGING and update.news == update.serial and not reports
        self._enter(self._stage if stages else self._check, now)
        self.ledger.allow((self._clock() - began) / 1000 * AWAKE_W)
        if update.phase == LEAVING:  # out here, so that its overlays do not add to ours
            update.phase, update.at, update.wants, self._detour_until = BOOTED, 0, [], 0
            self.ledger.allow(_RESTART_J)
            self.restart(now)
        elif update.at > now and not self._is_espnow:
            update.hasten(now)
        return True

    def _on_news(self, now: int, message: bytes) -> None:
        serial, period_ms = news.read(message)
        if period_ms >= SLOTS:
            self._source_period_ms = period_ms
            self._hear_of(now, serial)

    def _hear_of(self, now: int, serial: int) -> None:
        update = self.update
        if serial != update.news:
            if not (self._is_espnow or self.link.sleeps):  # or all its siblings would ask with it
                now += self.endpoint.random(256) * (self.link.schedule.period_ms // 256)
            update.news, update.told, update.at = serial, [], now

    def _on_call(self, now: int, child: object, message: bytes) -> None:
        self._called = self._called[-3:] + (message,)

    def _begin_visit(self, now: int) -> None:
        self._then_visit(now)
        if self._called or self.update.wants:
            self._enter(self._pass_calls_on, now)

    def _end_visit(self, now: int) -> None:
        self._then_visited(now)
        link, update = self.link, self.update
        if update.news:
            update.spread(link.children.by_id, link.schedule.period_ms, self.endpoint)
        if not (link.router.seeking or link.uplink.unanswered):
            self._hail_at = now + _HAIL_PERIODS * link.schedule.period_ms * (not self._is_espnow)
            self._straggles = self._is_late = False
            self._hint_due = bool(self._hint)
            if now < self._detour_until:
                self._detour_until = now + _DETOUR_INTERVALS * link.schedule.usual_ms
            if update.wants:
                self._enter(self._make_appointment, now)
        if update.report or 0 < update.proof <= self.state.delivered_seq:
            update.at = now

    # Fetching and serving

    def _can_spare(self, now: int) -> bool:
        if self.supply.spare_j > _LEAST_SPARE_J:
            return True
        self.update.rest(now + _SHORT_REST_MS)
        return False

    def _guard_ms(self, ahead_ms: int) -> int:
        return min(self.link.time.guard_ms(ahead_ms), _MOST_GUARD_MS) * self.link.sleeps

    def _own_slot(self, now: int) -> int:
        """Arranges to be there, and returns how long that is from now."""
        link = self.link
        period_ms = link.schedule.period_ms
        if not self._is_espnow:
            return period_ms // 4
        wait_ms = until_slot_ms(now + link.time.offset_ms, period_ms, len(link.router.route.path))
        self._serve_at = now + wait_ms - START_MS - self._guard_ms(wait_ms)
        if self._serve_at <= now:  # this one has as good as begun
            self._serve_at += period_ms
            wait_ms += period_ms
        return wait_ms

    @overlay("serve")
    def _open_slot(self, now: int) -> None:
        self._serve_at = NEVER
        if self._can_spare(now):
            length_ms = START_MS + 2 * self._guard_ms(0) + _LINGER_MS
            self._keep_listening(now, length_ms, self._home(now))

    @overlay("serve")
    def _serve(self, now: int, frame: bytes, address: object) -> None:
        update = self.update
        if not (update.news and self._can_spare(now)):
            return
        if parcel.kind_of(frame) == parcel.ASK:
            serving.give(update, now, frame, address, self._own_slot(now), self.outgoing)
            if self._is_espnow:
                self._keep_listening(now, _LINGER_MS, self.channel)
            else:
                update.hasten(now)
        elif address:
            self.outgoing.append((address, serving.state(update, 0, 0, self._own_slot(now))))

    @overlay("serve")
    def _pass_calls_on(self, now: int) -> None:
        update, messages = self.update, self.link.uplink.messages
        called, self._called = self._called, ()
        if not (self._is_espnow and self._can_spare(now)):
            return
        for message in called:
            self._own_slot(now)
            for name in call.read(message):
                serving.want(update, name)
        if update.wants and not any(message[0] == call.KIND for message in messages):
            messages.append(call.write(update.wants))

    @overlay("serve")  # which the visit has just loaded
    def _make_appointment(self, now: int) -> None:
        link, update = self.link, self.update
        if not update.ask_until:
            update.ask_at = now
            if self._is_espnow:
                period_ms = self._source_period_ms or link.schedule.period_ms
                depth = len(link.router.route.path) - 1
                self._ask_at(now, now + until_slot_ms(now + link.time.offset_ms, period_ms, depth))

    def _ask_at(self, now: int, slot: int) -> None:
        early_ms = START_MS + self._guard_ms(slot - now) - self.endpoint.random(START_MS)
        self.update.ask_at = slot - early_ms * self._is_espnow

    @overlay("fetch")
    def _meet(self, now: int) -> None:
        link, update = self.link, self.update
        if not update.ask_until:
            update.ask_at = NEVER
            parent = link.router.parent
            if not (update.wants and (parent or self._straggles) and self._can_spare(now)):
                return
            if parent and not self._straggles:
                update.source = parent.address
                self._source_channel = self._home(now) if parent.id else parent.route.channel
            length_ms = link.schedule.period_ms // (SLOTS if self._is_espnow else 1)
            until = now + length_ms + self._guard_ms(0)
            if self._serve_at > now + length_ms // 2:
                until = min(until, self._serve_at - _LINGER_MS // 2)
            fetching.begin(update, until)
        self._ask(now)

    def _keep_listening(self, now: int, more_ms: int, channel: int) -> None:
        self.ledger.allow((now + more_ms - max(now, self._radio_until)) / 1000 * _MEETING_W)
        self._listen(now + more_ms, channel)

    def _ask(self, now: int) -> None:
        link, update = self.link, self.update
        wait_ms = link.schedule.trips.answer_ms + _WRITE_MS
        tries = _LEAST_TRIES + 2 * self._guard_ms(0) // wait_ms
        pieces = parcel.MOST_PIECES if self._is_espnow else 1  # a broker may change their order
        frame = fetching.ask(update, now, tries, pieces, self._name)
        if frame:
            self.outgoing.append((update.source, frame))
            self._await(now, wait_ms + self.endpoint.random(20) + START_MS * (not self.channel))
        else:
            self._keep_listening(now, 0, 0)
            if link.sleeps and update.fruitless and not (self._is_espnow or self._straggles):
                update.next_meeting = NEVER  # it would cost a join, so the next visit will do
            fetching.end(update, now, link.schedule.period_ms)
            if self._straggles and not update.fruitless:
                self._be_patient()
            if update.ask_at != NEVER:
                self._ask_at(now, update.ask_at)

    def _await(self, now: int, wait_ms: int) -> None:
        wait_ms += self._clock() - self._ticks_ms  # what this call has taken
        self.update.ask_at = now + wait_ms
        self._keep_listening(now, wait_ms + 1, self._source_channel)

    @overlay("fetch")
    def _on_answer(self, now: int, frame: bytes, address: object) -> None:
        update, kind = self.update, parcel.kind_of(frame)
        if kind == parcel.GIVE:
            is_over = fetching.take(update, now, frame, self._is_espnow)
            if is_over:
                self._ask(now)
            elif is_over is not None and self._is_espnow:  # on `mqtt` it was a late copy
                self._await(now, _WRITE_MS)
        elif kind == parcel.STATE:
            self._on_state(now, frame, address)
        elif kind == parcel.HINT:
            channel = fetching.unsealed(update, frame, parcel.HINT_HEAD)[0]
            if self.link.router.seeking and channel != update.channel:
                self._detour = channel
                self._detour_until = now + _DETOUR_INTERVALS * self.link.schedule.usual_ms
                self._catch_the_others_up(now)

    def _on_state(self, now: int, frame: bytes, address: object) -> None:
        """The answer to a hail."""
        link, update = self.link, self.update
        _, serial, _, _, _, slot_ms, _, _, _ = fetching.unsealed(update, frame, parcel.STATE_HEAD)
        if not link.router.seeking or update.ask_until:
            return
        self._hail_at = now + _HAIL_PERIODS * link.schedule.period_ms
        self._straggles = True
        update.source, self._source_channel = address or self._gateway, self.channel
        self._hear_of(now, serial)
        self._catch_the_others_up(now)
        self._be_patient()
        self._ask_at(now, now + slot_ms)

    def _be_patient(self) -> None:
        """A straggler's source may have to wait for its next visit, to call for what is wanted."""
        schedule = self.link.schedule
        self.update.fruitless = -schedule.usual_ms // schedule.period_ms

    def _catch_the_others_up(self, now: int) -> None:
        """They have switched, whatever our own clock says."""
        update = self.update
        self._is_late, update.at = True, now
        if update.may_retry and update.news == update.failed and update.phase == DONE:
            update.failed, update.phase = 0, ORDERING

    # Its own update

    @overlay("stage")
    def _stage(self, now: int) -> None:
        update = self.update
        try:
            if self.supply.spare_j <= _LEAST_SPARE_J:
                update.at = now + _SHORT_REST_MS
            elif stage(update):
                update.at = now
        except (OSError, ValueError) as error:
            self._refuse(now, error)

    def _refuse(self, now: int, error: Exception) -> None:
        update = self.update
        update.report = (release.REFUSED, update.serial, files.cause_of(error))
        update.phase, update.at, update.cursor = DONE, now, 0

    @overlay("check")
    def _check(self, now: int) -> None:
        update = self.update
        try:
            if self._advance(now):
                update.at = now
        except (OSError, ValueError) as error:
            if update.phase == TRYING:
                raise RuntimeError(error)  # for the loader, which goes back
            update.serial = update.news
            self._refuse(now, error)

    def _advance(self, now: int) -> bool:
        """Returns whether there is more to do at once."""
        update, time = self.update, self.link.time
        time_ms = now + time.offset_ms
        if update.phase == BOOTED:
            progress.look_around(update, now)
            update.news = update.news or update.serial
            if update.phase == TRYING and self.link.router.seeking:  # it has only so long
                self.link.seek_afresh(now)
        elif update.report and time.synced:
            self.archive.add(release.KIND, progress.report(update, time_ms // 1000))
            if update.phase == TRYING:
                update.proof = self.state.next_seq
        elif update.news != update.serial:
            progress.adopt(update, update.news)
        elif update.phase == TRYING:
            return self._judge_trial(now)
        elif update.phase == ORDERING:
            return progress.take_order(update)
        elif update.phase == CLEARING:
            progress.make_room(update)
        elif update.phase == WAITING:
            switch_ms = 1000 * own_order(update, update.serial).switch_s
            if switch_ms and not (self._is_late or (time.synced and time_ms >= switch_ms)):
                # The clock may be set meanwhile, so it does not sleep on the sum for long.
                update.at = now + min(max(switch_ms - time_ms, 1000), _SHORT_REST_MS)
                return False
            progress.begin_trial(update, False)
            update.phase = LEAVING
        else:
            return update.phase == STAGING
        return True

    def _judge_trial(self, now: int) -> bool:
        update = self.update
        if 0 < update.proof <= self.state.delivered_seq:
            update.proof = 0
            progress.confirm(update)
            return True
        update.at = update.trial_ends
        if now >= update.trial_ends:
            update.system.end_trial(progress.NO_GATEWAY)
            update.phase = LEAVING
        return False
