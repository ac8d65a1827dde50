"""The loop of an `mqtt` node that may switch Wi-Fi off between its visits."""

import select

import machine

from sunnode.board.online import Online
from sunnode.hints import Any

_LONGEST_SLEEP_MS = 60_000  # half the watchdog's patience


class Dozer(Online):
    lightsleep: "Any" = None  # a counter of pulses has its own, which they end early
    _joining = False

    def _start(self) -> None:
        if self._core.channel:
            super()._start()

    def _turn(self) -> None:
        core = self._core
        if core.channel and not core.link.joining_until:
            return super()._turn()
        self._doze()
        if core.channel:
            self._start()
            self._wifi_retry.due_ms = self._broker_retry.due_ms = 0
            self._connected_ms = None
            self._joining = True
            self._stay_online()
            self._joining = False
            if core.link.joining_until:
                core.joined(self._clock.now_ms(), bool(self._broker.stream.line))

    def _doze(self) -> None:
        core, clock = self._core, self._clock
        self._broker.disconnect()
        self._station.active(False)
        while not (core.channel or core.hibernate_ms):
            self._watchdog.feed()
            began_ms = clock.now_ms()
            wait_ms = min(core.wake_ms - began_ms, _LONGEST_SLEEP_MS)
            if wait_ms > 0:
                (self.lightsleep or machine.lightsleep)(wait_ms)
                core.slept_ms += clock.now_ms() - began_ms
            self._run_core()

    def _exchange(self) -> int:
        wait_ms = super()._exchange()
        return wait_ms if self._core.channel else 0

    def _wait(self, most_ms: int, line: "Any" = None, event: int = select.POLLIN) -> None:
        super()._wait(most_ms, line, event)
        if self._joining and not self._core.channel:
            raise OSError("the visit is given up")
