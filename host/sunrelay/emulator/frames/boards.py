"""An emulated board: the driver of one firmware core, and that board's clock and power draw.

Times are milliseconds since the world began. The firmware gets only its own ticks.
"""

import math
from collections import deque
from random import Random
from typing import Any

from sunnode.energy import costs
from sunnode.gateway.root import Gateway
from sunnode.node import Node
from sunnode.ports import Ports
from sunnode.wire import envelope, up
from sunnode.wire.items.readings import count_in
from sunrelay.emulator.frames.stage import Stage
from sunrelay.emulator.run import Truth
from sunrelay.emulator.world import radio
from sunrelay.emulator.world.flash import Flash
from sunrelay.emulator.world.power import Plant
from sunrelay.emulator.world.sensors import emulated_sensor
from sunrelay.network.model import NodeSpec

CLOCK_ERROR = 0.013  # at most, either way, while asleep
DAILY_SWING = 0.001
PAUSE_MS = 20.0  # at most, for garbage collection
PAUSE_CHANCE = 0.02  # at each step
WORK_MS = 2.5  # to handle a step or a frame
BOOT_MS = 635.0
BOOT_J = 0.139
WIFI_JOIN_MS = 1600.0
WIFI_JOIN_J = 0.673

_RADIANS_PER_MS = 2 * math.pi / 86_400_000
_SETTLE_MS = 20_000  # the battery is brought up to date at least this often while in use


def readings_in(frame: bytes) -> int:
    parts = envelope.peek(frame)
    if parts.kind & ~envelope.NEGOTIATES != up.KIND:
        return 0
    return sum(map(count_in, up.read(parts.body).items))


class Board:
    """What nodes and the gateway share: a processor, a flash and a radio with a small buffer."""

    def __init__(self, world: Stage, spec: NodeSpec, config: dict[str, Any]) -> None:
        self.world = world
        self.spec = spec
        self.name = spec.name
        self.config = config
        self.rng = Random(f"{world.run.seed} {spec.id} board")
        self.flash = Flash()
        self.core: Any = None  # None while the board is off or in deep sleep
        self.cuts = 0  # power cuts in force
        self.channel = 0
        self.ready_at = 0.0  # when the radio can first be used on that channel
        self.ticks = 0.0
        self.overflows = 0
        self.stepped_at = 0.0
        self._rate = 1.0  # of ticks
        self._alarm = 0  # an alarm that does not carry the latest number is stale
        self._busy_until = 0.0
        self._buffer: deque[tuple[bytes, str | None, int | None]] = deque()
        self._random = self.rng.random

    def start(self, now: float, cause: str, after_ms: float = 0.0) -> None:
        self.stop(now)
        self.world.at(now + after_ms + BOOT_MS, self._boot, (self._alarm, cause))

    def stop(self, now: float) -> None:
        self.core = None
        self._alarm += 1
        self._buffer.clear()
        self._tune(now, 0)

    def _boot(self, now: float, order: tuple[int, str]) -> None:
        if order[0] == self._alarm and not self.cuts:
            self.ticks = BOOT_MS
            self.stepped_at = now
            self._rate = 1.0
            self._run_firmware(now, order[1])

    def _run_firmware(self, now: float, cause: str) -> None:
        raise NotImplementedError

    def _after(self, now: float) -> None:
        """Does what the core has asked for."""
        raise NotImplementedError

    def _tune(self, now: float, channel: int) -> None:
        if not self.channel:
            self.ready_at = now + radio.START_UP_MS
            self.world.listening[self.name] = self
        elif self.ready_at < now:
            self.ready_at = now
        if not channel:
            del self.world.listening[self.name]
        self.channel = channel

    def read_ticks(self, now: float) -> int:
        if now > self.stepped_at:
            self.ticks += (now - self.stepped_at) * self._rate
            self.stepped_at = now
        return int(self.ticks)

    def jump(self, now: float, by_ms: float) -> None:
        """Ticks never run backwards, so a clock that loses time stands still for that long."""
        self.read_ticks(now)
        if by_ms > 0:
            self.ticks += by_ms
        else:
            self.stepped_at = now - by_ms
        self.wake(now)

    def wake(self, now: float, alarm: int | None = None) -> None:
        if self.core and (alarm is None or alarm == self._alarm):
            self.core.step(self.read_ticks(now))
            self._after(now)

    def hear(self, now: float, frame: bytes, address: str | None, rssi: int | None) -> None:
        if now >= self._busy_until and not self._buffer:
            self.core.receive(self.read_ticks(now), frame, address, rssi)
            self._after(now)
            return
        if address is not None:  # TCP has room for any burst; the radio's buffer has not
            sizes = [len(frame), *(len(waiting[0]) for waiting in self._buffer)]
            if sum(sizes) + len(sizes) * radio.BUFFER_OVERHEAD_BYTES > radio.RECEIVE_BUFFER_BYTES:
                self.overflows += 1
                return
        if not self._buffer:
            self.world.at(self._busy_until, self._read_buffer, None)
        self._buffer.append((frame, address, rssi))

    def _read_buffer(self, now: float, _: None) -> None:
        if self._buffer and now >= self._busy_until:
            self.core.receive(self.read_ticks(now), *self._buffer.popleft())
            self._after(now)
        if self._buffer:
            self.world.at(self._busy_until, self._read_buffer, None)

    def _send_and_wait(self, now: float) -> None:
        core = self.core
        world = self.world
        free = (now if now > self._busy_until else self._busy_until) + WORK_MS
        if self._random() < PAUSE_CHANCE:
            free += PAUSE_MS * self._random()
        if core.outgoing:
            for address, frame in core.outgoing:
                free = world.medium.send(self, address, frame, now, max(free, self.ready_at))
            core.outgoing.clear()
        self._busy_until = free
        self._alarm += 1
        due = self.stepped_at + (core.wake_ms - self.ticks) / self._rate + 0.001
        world.at(due if due > free else free, self.wake, self._alarm)

    def sent(self, frame: bytes) -> None:
        """The medium has taken a frame."""

    def unanswered(self) -> None:
        """No radio acknowledged a unicast frame."""


class GatewayBoard(Board):
    """Mains powered, on a crystal, and never asleep."""

    firmware: Any = Gateway

    def _run_firmware(self, now: float, cause: str) -> None:
        self.core = self.firmware(
            self.config, Ports(self.flash, self.rng.randbytes), int(self.ticks), cause
        )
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

    def ask_time(self, now: float) -> None:
        world = self.world
        if self.core and not world.outages["ap"] and not world.outages["ntp"]:
            self.core.set_time(
                self.read_ticks(now), int(world.origin_ms + now + world.ntp_error_ms)
            )
        self.wake(now)

    def _after(self, now: float) -> None:
        world = self.world
        if not world.outages["ap"] and not world.outages["broker"]:
            while message := self.core.next_message():
                world.sink.publish(*message)
                self.core.message_sent()
        self._send_and_wait(now)


class NodeBoard(Board):
    firmware: Any = Node

    def __init__(self, world: Stage, spec: NodeSpec, config: dict[str, Any]) -> None:
        super().__init__(world, spec, config)
        run = world.run
        origin_s = world.origin_ms / 1000
        self.plant = Plant(spec, run.weather, origin_s, origin_s + world.last_ms / 1000, run.seed)
        self.sensor = emulated_sensor(
            spec, run.seed, lambda: origin_s + self.stepped_at / 1000, run.weather.utc_offset_s
        )
        self._clock_error = self.rng.uniform(-CLOCK_ERROR, CLOCK_ERROR)
        self._swing_phase = self.rng.uniform(0, 2 * math.pi)
        self._physical = spec.idle_w is None  # else idle_w stands for sleeping and listening
        self._sleeps = run.network.link == "espnow" and run.network.sleep
        self._wake_j = costs.WAKE_J if self._sleeps and spec.packet_j is None else 0.0
        self._cost_factor = 1 + spec.cost_error
        self._draw_w = 0.0
        self._spent_j = 0.0  # not yet taken from the battery
        self._taken_j = 0.0
        self._drawn_at = self._settled_at = 0.0
        self._flat = False
        self.radio_ms = 0.0
        self._brownouts = 0
        self.boots: list[list[int]] = []  # [boot number, readings taken in it]
        self._told_radio_ms = 0.0
        self._told_readings = 0

    def _take_reading(self) -> dict[str, float]:
        self.boots[-1][1] += 1
        self._spent_j += self._wake_j * self._cost_factor
        return self.sensor() if self.sensor else self.core.read_battery()

    def _run_firmware(self, now: float, cause: str) -> None:
        self.settle(now)
        if self._flat:
            return
        self._spent_j += BOOT_J
        ports = Ports(
            self.flash, self.rng.randbytes, self.plant.i2c, self.plant.adc, self._take_reading
        )
        self.core = self.firmware(self.config, ports, int(self.ticks), cause)
        if not self.core.hibernate_ms:
            self.boots.append([self.core.state.boot, 0])
            if self.world.run.network.link == "mqtt":
                self._spent_j += WIFI_JOIN_J
                self._busy_until = now + WIFI_JOIN_MS
        self._after(now)

    def stop(self, now: float) -> None:
        self._draw(now, 0.0)
        super().stop(now)

    def _draw(self, now: float, watts: float) -> None:
        passed_ms = now - self._drawn_at
        self._spent_j += passed_ms * self._draw_w / 1000
        if self.channel:
            self.radio_ms += passed_ms
        self._drawn_at = now
        self._draw_w = watts

    def settle(self, now: float, _: None = None) -> None:
        """Takes what has been spent from the battery. A flat battery switches the board off."""
        self._draw(now, self._draw_w)
        self.plant.advance((self.world.origin_ms + now) / 1000, self._spent_j)
        self._taken_j += self._spent_j
        self._spent_j = 0.0
        self._settled_at = now
        if self.plant.flat != self._flat:
            self._flat = self.plant.flat
            if self._flat:
                self._brownouts += 1
                self.stop(now)
            else:
                self.start(now, "power_on")

    def wake(self, now: float, alarm: int | None = None) -> None:
        if alarm is None or alarm == self._alarm:
            if now - self._settled_at > _SETTLE_MS:
                self.settle(now)
            if self.core:
                self.core.step(self.read_ticks(now))
                self._after(now)

    def _after(self, now: float) -> None:
        core = self.core
        if core.hibernate_ms:
            self.start(now, "deep_sleep", core.hibernate_ms / (1 + self._clock_error))
            self._draw(now, min(costs.DEEP_SLEEP_W, self.spec.idle_w or math.inf))
            return
        channel = core.channel
        if channel != self.channel or not self._draw_w:
            watts = self.spec.idle_w
            if watts is None:
                watts = costs.RADIO_W if channel else costs.SLEEP_W
            self._draw(now, watts)
            self._tune(now, channel)
            self._rate = 1.0
        if not channel:
            swing = DAILY_SWING * math.sin(now * _RADIANS_PER_MS + self._swing_phase)
            self._rate = 1 + self._clock_error + swing
        self._send_and_wait(now)

    def sent(self, frame: bytes) -> None:
        cost_j = costs.TRANSMIT_W * costs.airtime_ms(len(frame)) / 1000
        if self.spec.packet_j:
            cost_j = max(cost_j, readings_in(frame) * self.spec.packet_j)
        self._spent_j += cost_j * self._cost_factor

    def unanswered(self) -> None:
        if self._physical and self._sleeps:
            self._spent_j += costs.UNANSWERED_J * self._cost_factor

    def used_j(self) -> float:
        """All that the board has spent, up to its latest step."""
        pending_j = max(0.0, self.stepped_at - self._drawn_at) * self._draw_w / 1000
        return self._taken_j + self._spent_j + pending_j

    def untold_readings(self) -> int:
        return sum(boot[1] for boot in self.boots) - self._told_readings

    def forget_warm_up(self, now: float) -> None:
        """Starts the accounts afresh. A brownout while joining still counts."""
        self.settle(now)
        self.plant.take_ledger()
        self._told_radio_ms = self.radio_ms

    def truth(self, now: float, epoch: int) -> Truth:
        """What has happened since the last call."""
        self.settle(now)
        radio_s = (self.radio_ms - self._told_radio_ms) / 1000
        readings = self.untold_readings()
        truth = Truth(
            self.name, epoch, *self.plant.take_ledger(), radio_s, readings, self._brownouts
        )
        self._told_radio_ms = self.radio_ms
        self._told_readings += readings
        self._brownouts = 0
        return truth
