"""An emulated gateway: mains powered, on a crystal, and never asleep."""

import math
from typing import Any

from sunnode.gateway.root import Gateway
from sunnode.ports import Ports
from sunrelay.emulator.frames.board import Board
from sunrelay.emulator.world import aes, physics
from sunrelay.emulator.world.radio import GATEWAY_BUFFER_BYTES

RESEND, SWITCH, TIME, UPDATE = "_resend", "_command", "_time", "_update/down"
_RECONNECT_MS = 4000.0  # after the broker has hung up


class GatewayBoard(Board):
    firmware: Any = Gateway
    buffer_bytes = GATEWAY_BUFFER_BYTES
    _verdict_at = math.inf  # when the broker's word on the message in flight comes
    _refused = _published = False

    def _run_firmware(self, now: float, cause: str) -> None:
        cause = self._logged_cause(now, cause)
        if not cause:
            return
        ports = Ports(self.flash, self.rng.randbytes, clock=self.clock, aes=aes.aes)
        self.core = self.firmware(self.config, ports, self.clock(), cause)
        self._pass_time(now + self.cpu.busy_ms)
        self._verdict_at = self._alarm_at = math.inf
        self.reconnect(now)

    def reconnect(self, now: float) -> None:
        """Call when the access point, the broker or NTP has come or gone."""
        world = self.world
        if not self.core:
            return
        if not world.outages["ap"]:
            self._tune(now, world.ap_channel)
            self.core.set_channel(world.ap_channel)
            if not world.outages["broker"]:
                self.core.connected()
        elif not self.channel:
            self._tune(now, self.core.channel)
        self.ask_time(now)

    def _ticks_when_free(self, now: float) -> int:
        return int(self.ticks + max(0.0, max(now, self._busy_until) - self._ticks_at))

    def ask_time(self, now: float) -> None:
        world = self.world
        if self.core and not world.outages["ap"] and not world.outages["ntp"]:
            now = max(now, self._busy_until)
            unix_ms = int(world.origin_ms + now + world.ntp_error_ms)
            self.core.set_time(self._ticks_when_free(now), unix_ms)
        self.nudge(now)

    def tell(self, now: float, topic: str, payload: bytes) -> None:
        """A message on one of the network's own topics. It never hears one while it is away."""
        if self.core and not (self.world.outages["ap"] or self.world.outages["broker"]):
            self.read_ticks(now)
            self._take(now, topic, payload)
            self.nudge(now)

    def _take(self, now: float, topic: str, payload: bytes) -> None:
        if topic == UPDATE:
            self.core.from_host(self._ticks_when_free(now), payload)
        elif topic == TIME:
            self.core.take_time(self._ticks_when_free(now), payload)
        elif topic == RESEND:
            self.core.command(payload)
        elif "outputs" in self.config:
            self.core.switch(payload)

    def wake(self, now: float, alarm: int) -> None:
        if alarm != self._alarm:
            return
        core, cpu = self.core, self.cpu
        self._call_core(self.read_ticks(now))
        if core.outgoing:
            self._send(now)
        self._exchange(now)
        self._listen(now + cpu.busy_ms, self._verdict_at)

    def _call_core(self, ticks: int) -> None:
        self.cpu.do(physics.STEP)
        if self._buffer:
            frame, address, rssi = self._buffer.popleft()
            self.core.receive(ticks, frame, address, rssi)
            self._charge_receiving(frame)
        elif ticks >= self.core.wake_ms:
            self.core.step(ticks)

    def _exchange(self, now: float) -> None:
        core = self.core
        if now >= self._verdict_at:
            self._verdict_at = math.inf
            if self._refused:
                core.message_failed()
                core.connected()
            else:
                core.message_sent()
        if self._verdict_at == math.inf:
            self._publish(now)

    def _publish(self, now: float) -> None:
        world = self.world
        if world.outages["ap"] or world.outages["broker"]:
            return
        if message := self.core.next_message():
            topic, payload, retain = message
            self.cpu.do(physics.publishing(topic, len(payload)))
            self._refused = world.refuses(topic, payload)
            wait_ms = _RECONNECT_MS if self._refused else physics.BROKER_TRIP_MS
            self._verdict_at = now + self.cpu.busy_ms + wait_ms
            self._published = True
            if self._refused:
                pass
            elif world.outages["logger"]:
                world.sink.drop(topic, payload)
            else:
                world.sink.publish(topic, payload, retain)
        elif self._published and not self._on_wifi and self.core.is_quiet(int(self.ticks)):
            self._published = False
            self.cpu.collect()

    @property
    def is_idle(self) -> bool:
        return self._verdict_at == math.inf
