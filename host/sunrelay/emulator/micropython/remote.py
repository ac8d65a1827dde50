"""An emulated board whose firmware is main.py in a MicroPython process.

The process runs until it waits, and then the world goes on. Only one runs at a time, so windows
of a few milliseconds keep their order and length on any machine.
"""

import math
import subprocess
from functools import cached_property
from pathlib import Path
from typing import Any

from sunnode.link.long_range import unmarked
from sunnode.reserve import left_bytes
from sunrelay.emulator.frames.board import Board
from sunrelay.emulator.frames.node import AWAKE_J_PER_MS, NodeBoard
from sunrelay.emulator.frames.stage import Stage
from sunrelay.emulator.micropython import pins
from sunrelay.emulator.micropython.access_point import AccessPoint
from sunrelay.emulator.micropython.process import RESET_CAUSES, BoardProcess, Request
from sunrelay.emulator.world import physics
from sunrelay.emulator.world.climate import Climate
from sunrelay.emulator.world.flash import charge_write
from sunrelay.errors import InputError

WIFI = ("emulated", "emulated")  # the name and the password
BROADCAST = b"\xff" * 6

_LOADERS_DIGITS = 8  # of the RTC's memory in hex; with more there, the firmware resumes
_HUNG_S = 60
_TICKS_PERIOD = 2**30


def mac_of(node_id: int) -> bytes:
    return b"\x02\x00\x00\x00" + node_id.to_bytes(2)


# Old sensor code imports `utime`, which would otherwise be the host's clock. The world charges for
# a board's collections itself, and the firmware's low threshold would double this process's work.
_START = """
import gc, sys, time
sys.modules["utime"] = time
gc.threshold(256_000)
sys.modules["gc"] = gc = type("gc", (), {name: getattr(gc, name) for name in dir(gc)})
gc.threshold = lambda *_: 256_000
execfile("main.py")
"""


class ProcessStage(Stage):
    """What such a board needs of its world besides."""

    library: Path  # what the ESP32's firmware has frozen in
    names_by_mac: dict[bytes, str]

    def carry(self, board: "Remote", now: float) -> bool:
        raise NotImplementedError

    def hand_over(self, receiver: "Remote", frame: bytes) -> None:
        raise NotImplementedError


class Remote(Board):
    """`core` is the process, where an in-process board has the firmware's object."""

    world: ProcessStage
    folder: Path
    wifi: AccessPoint | None = None
    words: tuple[str, ...] = ("-c", _START)
    _rtc_memory = ""
    _calendar_ms = 0  # when its ticks began
    _scanning = False
    _waiting = ""  # how: awake, light or poll
    _told_ticks = 0
    _sent_at = 0.0

    def _run_firmware(self, now: float, cause: str) -> None:
        self._cause = cause
        self._heard: list[tuple[bytes, bytes, int]] = []
        self._unread: list[bytes] = []  # frames that wait in its socket
        # A real board's ticks start at 0. These wrap within the first epochs, not after 12 days.
        early_ms = self.world.start_ms + self.world.epoch_ms
        self._first_tick = _TICKS_PERIOD - self.rng.randrange(early_ms)
        if cause == "power_on":
            self._rtc_memory, self._calendar_ms = "", 0
        with (self.folder / "console.txt").open("wb") as console:
            streams = {"stdin": subprocess.DEVNULL, "stdout": console, "stderr": console}
            self.core = BoardProcess(self.folder, self.world.library, self.words, **streams)
        self._serve(now)

    def stop(self, now: float) -> None:
        if self.core:
            self.core.stop()
            self.core = None
        if self.wifi:
            self.wifi.hang_up()
        self._waiting, self._scanning = "", False
        super().stop(now)

    def wake(self, now: float, alarm: int) -> None:
        if self.core and alarm == self._alarm:
            self.read_ticks(now)
            self._rate, waited, self._waiting = 1.0, self._waiting, ""
            self._answer(now)
            if waited != "awake":
                self.cpu.do(physics.STEP)
            self._serve(now)

    def nudge(self, now: float) -> None:
        if self._waiting == "poll":
            super().nudge(now)

    def hear(self, now: float, frame: bytes, address: str | None, rssi: int | None) -> None:
        if address is None:
            self.world.hand_over(self, frame)
            self._unread.append(frame)
        else:
            self._heard.append((mac_of(self.world.boards[address].spec.id), frame, rssi or 0))
        self.nudge(now)

    def _answer(self, now: float, result: Any = None, error: int | None = None) -> None:
        self._told_ticks = self.clock()
        ticks = self._first_tick + self._told_ticks
        self.core.answer(result, error, ticks, self.world.ap_channel, self._heard)
        if self._heard or self._unread:
            for frame in [*self._unread, *(frame for _, frame, _ in self._heard)]:
                self._charge_receiving(unmarked(frame))
            self._heard.clear()
            self._unread.clear()

    def _serve(self, now: float) -> None:
        """Answers the process until it waits or restarts."""
        while True:
            request = self._next_request()
            self._follow_radio(now + self.cpu.busy_ms, request)
            if request.name in ("wait", "start_radio"):
                return self._wait(now, *request.args)
            if request.name == "restart":
                return self._restart(now + self.cpu.busy_ms, *self._note_calendar(*request.args))
            try:
                result = self._do(now, request.name, request.args)
            except OSError as error:
                self._answer(now, error=error.errno)
            else:
                self._answer(now, result)

    def _next_request(self) -> Request:
        try:
            request = self.core.request(_HUNG_S)
        except TimeoutError:
            raise self._failure(f"hung for {_HUNG_S} s") from None
        if request is None:
            said = (self.folder / "console.txt").read_text(errors="replace").strip()
            raise self._failure(f"ended ({said.rpartition(chr(10))[2] or 'silently'})")
        if request.name == "forbidden":
            raise self._failure(f"{request.args[0]}, which a real ESP32 gets wrong")
        return request

    def _failure(self, what: str) -> InputError:
        files = [str(sensor.path) for sensor in self.spec.fitted if sensor.path]
        suspect = " and ".join(files) or "that it is version 1.23 or later"
        return InputError(f"The MicroPython process of {self.name} {what}. Check {suspect}.")

    def _follow_radio(self, now: float, request: Request) -> None:
        if request.channel != self.channel:
            self._retune(now, request.channel)
        if request.scanning != self._scanning:
            self._scanning = request.scanning
            self.ready_at = math.inf if request.scanning else now

    def _start_driver(self) -> None:
        """The process has its own."""

    def _retune(self, now: float, channel: int) -> None:
        self._tune(now, channel)

    def _wait(self, now: float, duration_ms: int, how: str = "awake") -> None:
        answered = self.wifi and self.world.carry(self, now)
        free = now + self.cpu.busy_ms
        self._pass_time(free)
        self._waiting = how
        self._begin_wait(free, how)
        # The ticks are whole milliseconds, and the wait ends as they reach their mark.
        left_ms = max(0, self._told_ticks + duration_ms - self.ticks)
        due = free + left_ms / self._rate + 0.001
        self._set_alarm(self.cpu.next_tick(due) if how == "poll" and left_ms else due)
        if answered:
            self.nudge(free + physics.BROKER_TRIP_MS)
        if self._heard or self._unread:
            self.nudge(now)

    def _begin_wait(self, now: float, how: str) -> None:
        pass

    def _note_calendar(self, cause: str, sleep_ms: int, rtc_memory: str, offset_ms: int) -> tuple:
        """The calendar runs on through any restart but a power cut."""
        self._calendar_ms = offset_ms + self._first_tick + self.clock() + sleep_ms
        return cause, sleep_ms, rtc_memory

    def _restart(self, now: float, cause: str, sleep_ms: float, rtc_memory: str) -> None:
        if (crash := self.folder / "crash.txt").exists():  # a board would go on, and hide it
            raise self._failure(f"crashed ({crash.read_text(errors='replace')})")
        self._rtc_memory = rtc_memory
        self.start(now, cause, sleep_ms)

    def _do(self, now: float, name: str, args: list[Any]) -> Any:
        if name == "send":
            return self._send_frame(now, *map(bytes.fromhex, args))
        if name == "long_range":
            self.hears_long_range, self.sends_long_range = args
        if name == "flash_write":
            charge_write(self.cpu.do, args[0])
        if name == "flash_read":
            self.cpu.do(physics.FLASH_READ)
        if name == "keep":
            self.cpu.do(physics.KEEPING if args[0] else physics.RESTORING)
        if name == "random":
            return self.rng.randbytes(args[0]).hex()
        if name == "boot":
            facts = {"cause": RESET_CAUSES[self._cause], "rtc": self._rtc_memory}
            # The process's heap is fixed, so ESP-IDF starts with what a board would leave it.
            facts["idf_free"] = left_bytes(
                {"broker_host": "", "broker_ca": []} if self.wifi else {}
            )
            facts["chip"] = self.spec.chip
            facts["calendar_offset_ms"] = self._calendar_ms - self._first_tick
            return facts | {"mac": mac_of(self.spec.id).hex(), "wifi": WIFI, "wifi_rssi": -60}
        return None

    def _send_frame(self, now: float, mac: bytes, frame: bytes) -> int:
        """Returns the board's time when the frame will have left."""
        self._charge_sending(unmarked(frame))
        if not self._scanning:  # else it leaves on some other channel
            address = None if mac == BROADCAST else self.world.names_by_mac[mac]
            ready = max(now + self.cpu.busy_ms, self._sent_at, self.ready_at)
            self._sent_at = self.world.medium.send(self, address, frame, now, ready)
        return self._first_tick + math.ceil(self.ticks + max(0.0, self._sent_at - now))

    def published(self, now: float, topic: str, payload: bytes, is_frame: bool) -> float:
        """Charges for a message that it wrote to the broker, and returns when that left."""
        if is_frame:
            self._charge_sending(payload)
        else:
            self.cpu.do(physics.publishing(topic, len(payload)))
        return now + self.cpu.busy_ms


class RemoteNode(Remote, NodeBoard):
    """With the battery, the imperfect clock and the accounts of any emulated node."""

    _sensing = False
    wakes_by_pin = True
    _charged_ms = 0.0  # of the work since it last waited
    _stopping_for = "power_on"  # only a power cut stops a board without starting it again

    @cached_property
    def chips(self) -> pins.Chips:
        run = self.world.run
        return pins.Chips(self.spec, self.plant, Climate(self.name, run.seed, run.weather))

    def start(self, now: float, cause: str, after_ms: float = 0.0) -> None:
        self._stopping_for = cause
        super().start(now, cause, after_ms)

    def stop(self, now: float) -> None:
        cause, self._stopping_for = self._stopping_for, "power_on"
        self.chips.restart((self.world.origin_ms + now) / 1000, cause)
        super().stop(now)

    def _run_firmware(self, now: float, cause: str) -> None:
        self.settle(now)
        if not self._flat:
            self.pads = self.chips.wiring.pads
            self._spent_j += physics.BOOT_J
            self._sensing = False
            self._draw(now, self._watts(False))
            if cause == "deep_sleep" and len(self._rtc_memory) > _LOADERS_DIGITS:
                self.wakes += 1
            else:
                self.testing = self.test_readings
                self.boots.append([len(self.boots), 0])
            super()._run_firmware(now, cause)

    def _join(self, now: float) -> None:
        """The process joins by itself."""

    def _retune(self, now: float, channel: int) -> None:
        if not self.channel:
            self._charge_awake(0.0)
        elif not channel:
            self._steps = physics.IDLE_COLLECTION_STEPS
        self._draw(now, self._watts(channel))
        self._charged_ms = self.cpu.busy_ms
        super()._retune(now, channel)

    def _charge_awake(self, more_ms: float) -> None:
        """For the work since the last charge, and that much more, if the radio is off."""
        awake_ms = self.cpu.busy_ms - self._charged_ms + more_ms
        self._charged_ms = self.cpu.busy_ms
        if self._sensing:
            self._spent_j += awake_ms * self._sensing_j_per_ms * (not self.channel)
        elif self._physical and not self.channel:
            self._spent_j += awake_ms * AWAKE_J_PER_MS

    def _wait(self, now: float, duration_ms: int, how: str = "awake") -> None:
        if how == "light":
            if self._steps >= physics.IDLE_COLLECTION_STEPS:
                self._steps = 0
                self.cpu.collect()
            self._steps += 1
        self._charge_awake(physics.WAKE_MS if how == "light" else duration_ms)
        self._charged_ms = 0.0
        super()._wait(now, duration_ms, how)

    def _begin_wait(self, now: float, how: str) -> None:
        if how == "light":
            self._rate = self._sleep_rate(now)

    def wake(self, now: float, alarm: int) -> None:
        if alarm == self._alarm:
            self.settle(now)
            super().wake(now, alarm)

    def _restart(self, now: float, cause: str, sleep_ms: float, rtc_memory: str) -> None:
        self._charge_awake(0.0)
        self._charged_ms = 0.0
        true_ms = sleep_ms / self._sleep_rate(now + sleep_ms / 2)
        super()._restart(now, cause, true_ms, rtc_memory)
        self.dormant = len(rtc_memory) > _LOADERS_DIGITS or None
        self._draw(now, physics.deep_sleep_w(self.spec.idle_w))

    def _charge_coil(self, pin: int) -> None:
        """For the pulse that is ending, if that pin is a latching valve's."""
        valves = (one for one in self.spec.outputs if one.off_pin is not None)
        if pin in self.pads.high and any(pin in (one.on_pin, one.off_pin) for one in valves):
            since_s = next(at_s for at_s, which, _ in reversed(self.pads.changes) if which == pin)
            self._spent_j += physics.COIL_W * (self.time_s() - since_s)

    def _do(self, now: float, name: str, args: list[Any]) -> Any:
        if name == "i2c_write":
            self._charge_i2c()
        if name == "drive" and not args[1]:
            self._charge_coil(args[0])
        if name in pins.REQUESTS:
            return self.chips.answer(name, args, self.time_s())
        if name == "reading":
            self._charge_awake(0.0)
            self._sensing = True
        if name == "read":
            self.cpu.do(physics.READING)
            self._charge_awake(0.0)
            self._sensing = False
            self._count_reading(self.chips.wiring, False)  # a check passes over the markers
        if name == "boot":
            return super()._do(now, name, args) | {"held": self.pads.held_levels()}
        if name == "join" and self.spec.idle_w is None:
            self._spent_j += physics.WIFI_JOIN_EXTRA_J
        return super()._do(now, name, args)
