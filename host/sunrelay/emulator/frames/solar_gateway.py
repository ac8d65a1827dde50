"""An emulated solar gateway: a node's battery and clock, and spells on Wi-Fi.

It stands in for board/solar_gateway.py, and for the broker's side of its lasting session.
"""

import math
from collections import deque
from typing import Any

from sunnode.gateway.root import Gateway
from sunnode.gateway.solar.joins import JOINING, ONLINE
from sunrelay.emulator.frames.gateway import TIME, GatewayBoard
from sunrelay.emulator.frames.node import AWAKE_J_PER_MS, NodeBoard
from sunrelay.emulator.frames.stage import Stage
from sunrelay.emulator.world import physics
from sunrelay.network.model import NodeSpec

_WIFI = 99  # as a channel, on which it hears no child
_NTP_TRIP_MS = 30.0
_NTP_JITTER_MS = 10.0
_NO_NTP_MS, _NO_BROKER_MS = 1000.0, 5000.0  # until the driver gives up
_ASSOCIATING, _ASKING_TIME, _CONNECTING, _CONNECTED, _FAILING = range(5)


class SolarGatewayBoard(NodeBoard, GatewayBoard):
    firmware: Any = Gateway
    _stage = _ASSOCIATING
    _stage_ends = math.inf
    had_ntp_ms = -math.inf  # when it last had an answer, in this boot

    def __init__(self, world: Stage, spec: NodeSpec, config: dict[str, Any]) -> None:
        super().__init__(world, spec, config)
        self._kept: deque[tuple[str, bytes]] | None = None  # by the broker, once it has a session
        self.joins = 0

    def _start_core(self, now: float) -> None:
        self._verdict_at = self._stage_ends = self._alarm_at = math.inf
        if not self.core.solar.start():
            self.started_ms.append(now + self.cpu.busy_ms)
            self.boots.append([self.core.state.boot, 0])

    @property
    def _is_connected(self) -> bool:
        return self.channel == _WIFI and self._stage == _CONNECTED

    def stop(self, now: float) -> None:
        if self.core and self._is_connected and not self.core.hibernate_ms:
            self._send_will()
        self.had_ntp_ms = -math.inf
        super().stop(now)

    def _send_will(self) -> None:
        if not (self.world.outages["broker"] or self.world.outages["logger"]):
            topic, payload = self.core.will
            self.world.sink.publish(topic, payload, True)

    def reconnect(self, now: float) -> None:
        if self._is_connected:
            self.nudge(now)

    def ask_time(self, now: float) -> None:
        """It asks when it joins."""

    def tell(self, now: float, topic: str, payload: bytes) -> None:
        is_heard = self._is_connected or topic != TIME
        if self._kept is not None and is_heard and not self.world.outages["broker"]:
            self._kept.append((topic, payload))
            self.reconnect(now)

    def _wanted_channel(self) -> int:
        solar = self.core.solar
        return _WIFI if solar.joins.state else solar.channel

    def _tune(self, now: float, channel: int) -> None:
        if _WIFI in (channel, self.channel) and channel and self.channel:
            super()._tune(now, 0)  # the radio is stopped in between
        super()._tune(now, channel)
        self._verdict_at = self._stage_ends = math.inf
        if channel == _WIFI:
            self.joins += 1
            # It loads the overlay that joins, and afterwards the usual one again.
            self._spent_j += (
                physics.STORE.ms * self.world.run.cpu_scale * AWAKE_J_PER_MS * self._physical
            )
            self._spent_j += physics.WIFI_JOIN_EXTRA_J * self._physical
            if self.world.outages["ap"]:
                self._enter(self.ready_at, _FAILING, physics.NO_ACCESS_POINT_MS)
            else:
                self._enter(self.ready_at, _ASSOCIATING, physics.WIFI_JOIN_MS)

    def _enter(self, now: float, stage: int, lasts_ms: float) -> None:
        self._stage, self._stage_ends = stage, now + lasts_ms

    def _after(self, now: float) -> None:
        if self.core.outgoing and self._wanted_channel() == _WIFI:  # a last word, before it joins
            self.cpu.busy_ms = max(self._send(now) - now, self.cpu.busy_ms)
        super()._after(now)

    def _listen(self, free: float, also: float = math.inf) -> None:
        has_more = self._is_connected and self._kept
        super()._listen(free, free if has_more else min(also, self._verdict_at, self._stage_ends))

    def _wake_time(self) -> float:
        sleep_ms = self.core.wake_ms - self.ticks
        if self._asleep:
            sleep_ms = self.core.solar.clock.sleep_ms(math.ceil(sleep_ms))
        return self._ticks_at + sleep_ms / self._rate + 0.001

    def wake(self, now: float, alarm: int) -> None:
        if alarm != self._alarm:
            return
        if self._asleep or self.plant.weak_ohm:
            self.settle(now)
            if not self.core:
                return
        core, before = self.core, int(self.ticks)
        ticks = self.read_ticks(now)
        if self._asleep:
            self.ticks += core.solar.slept(ticks - before)
            ticks, self._rate = int(self.ticks), 1.0
        self._call_core(ticks)
        if self.channel == _WIFI and not self._stay_on_wifi(now):
            self._draw(now + self.cpu.busy_ms, self._watts(False))
            self._tune(now, 0)
            core.solar.left(self.clock())
        self._after(now)

    def _stay_on_wifi(self, now: float) -> bool:
        core, outages = self.core, self.world.outages
        state = core.solar.joins.state
        if self._stage != _CONNECTED:
            return state == JOINING and (now < self._stage_ends or self._go_on(now))
        if outages["ap"] or outages["broker"]:
            self._send_will()
            return False
        if now >= self._verdict_at:
            self._verdict_at = math.inf
            if self._refused:
                core.message_failed()
                self._send_will()
                return False
            core.message_sent()
        if self._verdict_at < math.inf:
            return state == ONLINE or not self._refused
        if state == ONLINE and self._kept:
            self.cpu.do(physics.PACKET)
            self._take(now, *self._kept.popleft())
        elif state == ONLINE:
            self._publish(now)
            if self._verdict_at < math.inf:
                readings = core.feed.pending[1].count(b'"values"')
                self._spent_j += readings * (self.spec.packet_j or 0) * self._cost_factor
        return state == ONLINE

    def _go_on(self, now: float) -> bool:
        """To the next stage of a join, unless it has failed."""
        core, world = self.core, self.world
        if self._stage == _FAILING or world.outages["ap"]:
            return False
        if self._stage == _CONNECTING:
            self._enter(now, _CONNECTED, math.inf)
            self.cpu.do(physics.STORE)  # two overlays: for the time, and for publishing
            self._kept = deque(one for one in self._kept or () if one[0] != TIME)
            core.connected()
            core.solar.joined(self.clock())
            return self._stay_on_wifi(now)
        if self._stage == _ASSOCIATING and core.wants_time:
            self._enter(now, _ASKING_TIME, _NO_NTP_MS if world.outages["ntp"] else _NTP_TRIP_MS)
            return True
        if self._stage == _ASKING_TIME and not world.outages["ntp"]:
            error_ms = world.ntp_error_ms + self.rng.uniform(-_NTP_JITTER_MS, _NTP_JITTER_MS)
            core.set_time(int(self.ticks), int(world.origin_ms + now + error_ms))
            self.had_ntp_ms = now
        if world.outages["broker"]:
            self._enter(now, _FAILING, _NO_BROKER_MS)
        else:
            self._enter(now, _CONNECTING, physics.BROKER_CONNECT_MS)
        return True

    @property
    def is_idle(self) -> bool:
        core = self.core
        if not core:
            return True
        return not (self.channel or core.outbox.size or core.solar.accounts.archive.behind())
