"""Counts the closings of a switch between a pin and ground, such as a rain gauge's.

A closing counts when the switch is seen closed after it has rested open. An edge that leaves it
open is a spike on the cable, and changes nothing. A write to flash can hold a handler back for
75 ms, so a closing that begins and ends within one passes for a spike. The rest must be longer
than that, or the end of a bounce could pass for a closing.

An awake board learns of edges by interrupt. A sleeping one has none, so it has the pin's other
level wake it.
"""

import time

import esp32
import machine

_BOUNCE_MS = 6


class Pulses:
    def __init__(self, pin: int, per_pulse: float, debounce_ms: int) -> None:
        self._pin = machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_UP)
        self._per_pulse = per_pulse
        self._debounce_ms = debounce_ms
        self._count = 0
        self._edge_ms = time.ticks_ms()
        self._was_open = self._pin.value()
        self._pin.irq(self._edge)

    def read(self) -> list:
        """The total since the boot, so that a lost reading loses no pulse."""
        return [self._count * self._per_pulse]

    def _edge(self, pin: machine.Pin) -> None:
        # No branch until all is noted: that is where another handler could cut in.
        now_ms = time.ticks_ms()
        quiet_ms = time.ticks_diff(now_ms, self._edge_ms)
        was_open = self._was_open
        self._was_open = is_open = pin.value()
        self._edge_ms = (now_ms, self._edge_ms)[was_open & is_open]
        if not 0 <= quiet_ms < self._debounce_ms:
            self._count += was_open > is_open

    def lightsleep(self, most_ms: int) -> None:
        """May return early."""
        pin = self._pin
        pin.irq(None)  # handing the pin to the RTC and back may look like an edge
        esp32.wake_on_ext0(pin, not self._was_open)
        machine.lightsleep(most_ms)
        esp32.wake_on_ext0(None, False)  # or rain would end a hibernation
        pin.init(machine.Pin.IN)  # takes it back from the RTC
        pin.irq(self._edge)
        if pin.value() != self._was_open:
            self._edge(pin)
        elif machine.wake_reason() == machine.EXT0_WAKE:
            # A spike, or a bounce. The caller may collect next, and miss a short closing.
            time.sleep_ms(_BOUNCE_MS)
