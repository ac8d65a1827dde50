"""The loop of a board on Wi-Fi: an `mqtt` node, or the gateway of either link.

Joining, asking the time, connecting and publishing are written as plain steps. Wherever one has
to wait it calls `_wait`, which runs the core and answers the radio meanwhile.
"""

import select

from sunnode.board import wifi
from sunnode.board.backoff import Backoff
from sunnode.board.broker import Broker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    import machine
    import network

    from sunnode.board.clock import Clock

_LONGEST_WAIT_MS = 5000  # how soon a lost or moved access point is noticed
_NTP_EVERY_MS = 300_000
_STABLE_MS = 60_000


class _CoreError(Exception):
    """Carries the core's own error past the handlers that forgive the link's."""


class Online:
    def __init__(
        self,
        core: "Any",
        config: dict,
        station: "network.WLAN",
        clock: "Clock",
        watchdog: "machine.WDT",
    ) -> None:
        self._core = core
        self._config = config
        self._station = station
        self._clock = clock
        self._watchdog = watchdog
        self._is_gateway = not config["id"]
        self._prefix = "sunrelay/" + config["network"]
        self._poller = select.poll()
        self._radio: "Any" = None
        self._channel = 0
        self._broker = Broker(config, clock, self._wait)
        self._wifi_retry = Backoff(2000, 300_000)
        self._ntp_retry = Backoff(4000, _NTP_EVERY_MS)
        self._broker_retry = Backoff(1000, 60_000)
        self._connected_ms: "int | None" = None

    def _hibernating(self) -> bool:
        return not self._is_gateway and self._core.hibernate_ms > 0

    def run(self) -> None:
        """Returns when a node must hibernate."""
        if self._hibernating():
            return
        self._station.active(True)
        if self._config["link"] == "espnow":
            from sunnode.board.radio import Radio

            self._station.config(channel=self._config["channel"])
            self._radio = Radio(self._core, self._clock)
            self._poller.register(self._radio.port, select.POLLIN)
        try:
            while not self._hibernating():
                self._stay_online()
                self._wait(self._exchange(), self._broker.stream.line)
        except _CoreError as error:
            raise error.args[0]
        self._send_frames()
        self._broker.disconnect()

    def _wait(self, most_ms: int, line: "Any" = None, event: int = select.POLLIN) -> None:
        """May return early, for any reason."""
        core, radio, poller = self._core, self._radio, self._poller
        self._watchdog.feed()
        running = not self._hibernating()
        if running:
            most_ms = min(most_ms, core.wake_ms - self._clock.now_ms())
        if line:
            poller.register(line, event)
        poller.poll(max(0, min(most_ms, _LONGEST_WAIT_MS)))
        if line:
            poller.unregister(line)
        try:
            if radio and radio.receive(0):
                radio.send()
            now_ms = self._clock.now_ms()
            if running and now_ms >= core.wake_ms:
                core.step(now_ms)
                if radio:
                    radio.send()
        except Exception as error:
            raise _CoreError(error)

    def _stay_online(self) -> None:
        station, clock = self._station, self._clock
        if not station.isconnected():
            self._broker.stream.close()
            if clock.now_ms() < self._wifi_retry.due_ms:
                return
            if self._radio:
                self._radio.drain()
            wifi.join(station, self._config, clock, self._wait)
            if not station.isconnected():
                self._wifi_retry.failed(clock.now_ms())
                return
            self._wifi_retry.worked()
        if self._is_gateway and station.config("channel") != self._channel:
            self._channel = station.config("channel")
            self._core.set_channel(self._channel)
        if "ntp_host" in self._config and clock.now_ms() >= self._ntp_retry.due_ms:
            self._ask_time()
        if not self._broker.stream.line:
            self._connect()

    def _ask_time(self) -> None:
        from sunnode.board import ntp

        config, clock, retry = self._config, self._clock, self._ntp_retry
        if not retry.due_ms:
            ntp.set_calendar(config["built_s"])  # near enough for most certificates
        try:
            offset_ms = ntp.ask(config["ntp_host"], config["ntp_port"], clock, self._wait)
        except OSError:
            retry.failed(clock.now_ms())
            return
        now_ms = clock.now_ms()
        retry.worked()
        retry.due_ms = now_ms + _NTP_EVERY_MS
        ntp.set_calendar((now_ms + offset_ms) // 1000)
        if self._is_gateway:
            self._core.set_time(now_ms, now_ms + offset_ms)

    def _connect(self) -> None:
        retry, now_ms = self._broker_retry, self._clock.now_ms()
        if self._connected_ms is not None:  # just lost
            if now_ms - self._connected_ms >= _STABLE_MS:
                retry.worked()
            retry.failed(now_ms)
            self._connected_ms = None
        if now_ms < retry.due_ms:
            return
        topics = [] if self._radio else [self._prefix + "/_link/" + self._config["name"]]
        if self._is_gateway:
            topics.append(self._prefix + "/_resend")
        if self._broker.connect(topics, self._core.will if self._is_gateway else None):
            self._connected_ms = self._clock.now_ms()
            if self._is_gateway:
                self._core.connected()
        else:
            print("Sunrelay: no broker:", repr(self._broker.error))
            retry.failed(self._clock.now_ms())

    def _send_frames(self) -> None:
        if self._radio:
            self._radio.send()
            return
        # Frames that find no connection are dropped, and the core tries again.
        for name, frame in self._core.outgoing:
            self._broker.publish(self._prefix + "/_link/" + name, frame)
        self._core.outgoing.clear()

    def _exchange(self) -> int:
        """One turn with the broker. Returns how long the next may wait."""
        core, broker = self._core, self._broker
        while broker.inbox and not self._hibernating():
            topic, payload = broker.inbox.pop(0)
            if self._is_gateway and topic == (self._prefix + "/_resend").encode():
                core.command(payload)
            else:
                core.receive(self._clock.now_ms(), payload, None)
        self._send_frames()
        if not broker.stream.line:
            retry = self._broker_retry if self._station.isconnected() else self._wifi_retry
            return retry.due_ms - self._clock.now_ms()
        message = self._is_gateway and core.next_message()
        if message and broker.publish(message[0], message[1], message[2], 1):
            core.message_sent()
        wait_ms = broker.poll()
        return 0 if message or core.outgoing else wait_ms
