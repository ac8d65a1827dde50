"""Meetings on `espnow`: radios sleep, so a child CALLs, and meets its parent in that one's slot."""

from binascii import unhexlify

from sunnode.overlays import overlay
from sunnode.timing import NEVER, START_MS
from sunnode.update import fetching, serving
from sunnode.update.node import LINGER_MS, WRITE_MS, NodeUpdate
from sunnode.update.state import SLOTS, until_slot_ms
from sunnode.wire import parcel
from sunnode.wire.control import call
from sunnode.wire.order import HINT_SPAN


class EspNowUpdate(NodeUpdate):
    _comes_early = True
    _hints_due = 0

    def _configure(self, config: dict) -> None:
        self._hint = unhexlify(config.get("hint_frame", ""))

    def _listen(self, until: int, channel: int) -> None:
        self._radio_until, self._radio_channel = until, channel

    def _step_link(self, now: int) -> int:
        if now >= self.serve_at:
            self._enter(self._open_slot, now)
        link, outgoing, due = self._link, self._endpoint.outgoing, self._then_step(now)
        link.busy_at = min(link.busy_at, self.ask_at, self.serve_at)  # or a sensor may block then
        target = link.uplink.visit.under_way and link.uplink.target
        if self._hints_due and not (target or outgoing):
            self._hints_due -= 1
            outgoing.append((None, self._hint))
            self._listen(now + 1, self.hint % HINT_SPAN + self._hints_due)
        if now < self._radio_until and not target:
            link.channel = self._radio_channel
        elif link.channel == self.channel and (not target or target.id):  # not the gateway's
            link.channel = self._home(now)
        return due

    def _waits_for_radio(self) -> object:
        return self._link.sleeps and (self._link.channel or self._tuned)

    def _reached_parent(self, now: int) -> None:
        self._hail_at, self._hints_due = now, self.hint and self.hint // HINT_SPAN + 1

    def _own_slot(self, now: int) -> int:
        """Arranges to be there."""
        link = self._link
        period_ms = link.schedule.period_ms
        wait_ms = until_slot_ms(now + link.time.offset_ms, period_ms, len(link.router.route.path))
        self.serve_at = now + wait_ms - START_MS - self._guard_ms(wait_ms)
        if self.serve_at <= now:  # this one has as good as begun
            self.serve_at += period_ms
            wait_ms += period_ms
        return wait_ms

    @overlay("serve")
    def _open_slot(self, now: int) -> None:
        self.serve_at = NEVER
        if self._can_spare(now):
            length_ms = START_MS + 2 * self._guard_ms(0) + LINGER_MS
            self._keep_listening(now, length_ms, self._home(now))

    def _gave(self, now: int) -> None:
        self._keep_listening(now, LINGER_MS, self._tuned)

    def _pass_on(self, now: int, called: tuple) -> None:
        messages = self._link.uplink.messages
        if self._can_spare(now):
            for message in called:
                self._own_slot(now)
                for name in call.read(message):
                    serving.want(self, name)
            if self.wants and not any(message[0] == call.KIND for message in messages):
                messages.append(call.write(self.wants))

    def _ask_parent(self, now: int) -> None:
        link = self._link
        period_ms = self._source_period_ms or link.schedule.period_ms
        depth = len(link.router.route.path) - 1
        self._ask_at(now, now + until_slot_ms(now + link.time.offset_ms, period_ms, depth))

    def _meeting_ms(self) -> int:
        return self._link.schedule.period_ms // SLOTS

    def _next_ask(self, now: int, tries: int) -> "bytes | None":
        return fetching.ask(self, now, tries, parcel.MOST_PIECES, b"")

    def _take(self, now: int, frame: bytes) -> None:
        is_over = fetching.take(self, now, frame, True)
        if is_over:
            self._ask(now)
        elif is_over is not None:
            self._await(now, WRITE_MS)
