"""An emulated board whose firmware is main.py in a MicroPython process.

The process runs until it waits, and then the world goes on. Only one runs at a time, so windows
of a few milliseconds keep their order and length on any machine.
"""

import math
import subprocess
from pathlib import Path
from typing import Any

from sunnode.energy import costs
from sunrelay.emulator.frames import boards
from sunrelay.emulator.frames.boards import Board, NodeBoard
from sunrelay.emulator.frames.stage import Stage
from sunrelay.emulator.micropython import pins
from sunrelay.emulator.micropython.access_point import AccessPoint
from sunrelay.emulator.micropython.process import RESET_CAUSES, BoardProcess, Request
from sunrelay.emulator.world.climate import Climate
from sunrelay.errors import InputError

WIFI = ("emulated", "emulated")  # the name and the password
BROADCAST = b"\xff" * 6

_HUNG_S = 60
_TICKS_PERIOD = 2**30
_DAY_MS = 86_400_000


def mac_of(node_id: int) -> bytes:
    return b"\x02\x00\x00\x00" + node_id.to_bytes(2)


class ProcessStage(Stage):
    """What such a board needs of its world besides."""

    library: Path  # what the ESP32's firmware has frozen in
    names_by_mac: dict[bytes, str]

    def carry(self, board: "Remote", now: float) -> None:
        raise NotImplementedError

    def hand_over(self, receiver: "Remote", frame: bytes) -> None:
        raise NotImplementedError


class Remote(Board):
    """`core` is the process, where an in-process board has the firmware's object."""

    world: ProcessStage
    folder: Path
    wifi: AccessPoint | None = None
    # Old sensor code imports `utime`, which would otherwise be the host's clock.
    words: tuple[str, ...] = (
        "-c",
        "import sys, time; sys.modules['utime'] = time; execfile('main.py')",
    )
    _rtc_memory = ""
    _polling = _scanning = False

    def _run_firmware(self, now: float, cause: str) -> None:
        self._cause = cause
        self._heard: list[tuple[bytes, bytes, int]] = []
        # A real board's ticks start at 0. These wrap within the first epochs, not after 12 days.
        early_ms = self.world.start_ms + self.world.epoch_ms
        self._first_tick = _TICKS_PERIOD - self.rng.randrange(early_ms)
        if cause == "power_on":
            self._rtc_memory = ""
        with (self.folder / "console.txt").open("wb") as console:
            streams = {"stdin": subprocess.DEVNULL, "stdout": console, "stderr": console}
            self.core = BoardProcess(self.folder, self.world.library, self.words, **streams)
        self._serve(now)

    def stop(self, now: float) -> None:
        if self.core:
            self.core.stop()
        if self.wifi:
            self.wifi.hang_up()
        self._polling = self._scanning = False
        super().stop(now)

    def wake(self, now: float, alarm: int | None = None) -> None:
        if self.core and alarm == self._alarm:
            self.read_ticks(now)
            self._rate, self._polling = 1.0, False
            self._answer(now)
            self._serve(now)

    def nudge(self, now: float) -> None:
        """Something has arrived, which ends a poll."""
        if self._polling:
            self._set_alarm(max(now, self._busy_until))

    def hear(self, now: float, frame: bytes, address: str | None, rssi: int | None) -> None:
        if address is None:
            self.world.hand_over(self, frame)
        else:
            self._heard.append((mac_of(self.world.boards[address].spec.id), frame, rssi or 0))
        self.nudge(now)

    def _set_alarm(self, due: float) -> None:
        self._alarm += 1
        self.world.at(due, self.wake, self._alarm)

    def _answer(self, now: float, result: Any = None, error: int | None = None) -> None:
        ticks = self._first_tick + self.read_ticks(now)
        self.core.answer(result, error, ticks, self.world.ap_channel, self._heard)
        self._heard.clear()

    def _serve(self, now: float) -> None:
        """Answers the process until it waits or restarts."""
        worked = False
        while True:
            request = self._next_request()
            self._follow_radio(now, request)
            if request.name in ("wait", "start_radio"):
                return self._wait(now, *request.args)
            if request.name == "restart":
                return self._restart(now, *request.args)
            if request.name == "send" and not worked:
                worked = True
                pause_ms = boards.PAUSE_MS * self._random() * (self._random() < boards.PAUSE_CHANCE)
                self._busy_until = max(self._busy_until, now) + boards.WORK_MS + pause_ms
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
        suspect = self.spec.sensor.path if self.spec.sensor else "that it is version 1.23 or later"
        return InputError(f"The MicroPython process of {self.name} {what}. Check {suspect}.")

    def _follow_radio(self, now: float, request: Request) -> None:
        if request.channel != self.channel:
            self._retune(now, request.channel)
        if request.scanning != self._scanning:
            self._scanning = request.scanning
            self.ready_at = math.inf if request.scanning else now

    def _retune(self, now: float, channel: int) -> None:
        self._tune(now, channel)

    def _wait(self, now: float, duration_ms: int, how: str = "awake") -> None:
        self._polling = how == "poll"
        # The ticks are whole milliseconds, and the wait ends as they reach their mark.
        self._set_alarm(now + max(0, duration_ms - self.ticks % 1) / self._rate + 0.001)
        if self._heard:
            self.nudge(now)
        if self.wifi:
            self.world.carry(self, now)

    def _restart(self, now: float, cause: str, sleep_ms: float, rtc_memory: str) -> None:
        if (crash := self.folder / "crash.txt").exists():  # a board would go on, and hide it
            raise self._failure(f"crashed ({crash.read_text(errors='replace')})")
        self._rtc_memory = rtc_memory
        self.start(now, cause, sleep_ms)

    def _do(self, now: float, name: str, args: list[Any]) -> Any:
        if name == "send":
            return self._send(now, *map(bytes.fromhex, args))
        if name == "random":
            return self.rng.randbytes(args[0]).hex()
        if name == "boot":
            facts = {"cause": RESET_CAUSES[self._cause], "rtc": self._rtc_memory}
            facts["chip"] = self.spec.chip
            return facts | {"mac": mac_of(self.spec.id).hex(), "wifi": WIFI, "wifi_rssi": -60}
        return None

    def _send(self, now: float, mac: bytes, frame: bytes) -> int:
        """Returns the board's time when the frame will have left."""
        if not self._scanning:  # else it leaves on some other channel
            address = None if mac == BROADCAST else self.world.names_by_mac[mac]
            ready = max(self._busy_until, self.ready_at)
            self._busy_until = self.world.medium.send(self, address, frame, now, ready)
        return self._first_tick + math.ceil(self.ticks + self._busy_until - now)


class RemoteNode(Remote, NodeBoard):
    """With the battery, the imperfect clock and the accounts of any emulated node."""

    def _run_firmware(self, now: float, cause: str) -> None:
        self.settle(now)
        if not self._flat:
            run = self.world.run
            if not self.boots:
                climate = Climate(self.name, run.seed, run.weather.utc_offset_s)
                self._chips = pins.Chips(self.spec, self.plant, climate)
            self._spent_j += boards.BOOT_J
            self.boots.append([len(self.boots), 0])
            super()._run_firmware(now, cause)

    def _retune(self, now: float, channel: int) -> None:
        self._draw(now, self._draw_w)
        super()._retune(now, channel)

    def _wait(self, now: float, duration_ms: int, how: str = "awake") -> None:
        watts = costs.RADIO_W if self.channel else costs.AWAKE_W
        if how == "light":
            watts = costs.SLEEP_W
            swing = boards.DAILY_SWING * math.sin(math.tau * now / _DAY_MS + self._swing_phase)
            self._rate = 1 + self._clock_error + swing
        self._draw(now, watts if self.spec.idle_w is None else self.spec.idle_w)
        super()._wait(now, duration_ms, how)

    def wake(self, now: float, alarm: int | None = None) -> None:
        if alarm == self._alarm:
            self.settle(now)
            super().wake(now, alarm)

    def _restart(self, now: float, cause: str, sleep_ms: float, rtc_memory: str) -> None:
        super()._restart(now, cause, sleep_ms / (1 + self._clock_error), rtc_memory)
        self._draw(now, min(costs.DEEP_SLEEP_W, self.spec.idle_w or math.inf))

    def _do(self, now: float, name: str, args: list[Any]) -> Any:
        time_s = (self.world.origin_ms + now) / 1000
        if name in pins.REQUESTS:
            return self._chips.answer(name, args, time_s)
        if name == "reading":
            self.boots[-1][1] += 1
            self._spent_j += self._wake_j * self._cost_factor
            return int(time_s), None if self.spec.sensor else self.plant.battery_v()
        if name == "join" and self._physical:  # beyond the radio's steady draw while it joins
            self._spent_j += boards.WIFI_JOIN_J - costs.RADIO_W * boards.WIFI_JOIN_MS / 1000
        return super()._do(now, name, args)
