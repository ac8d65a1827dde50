"""The loop of an `espnow` node: radio on while the core wants it, light sleep otherwise."""

import time

import machine

from sunnode.board.radio import Radio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    import network

    from sunnode.board.clock import Clock

_LONGEST_WAIT_MS = 60_000  # half the watchdog's patience
_SHORTEST_SLEEP_MS = 4  # going to sleep and waking take about this long


def run(node: "Any", station: "network.WLAN", clock: "Clock", watchdog: machine.WDT) -> None:
    """Returns when the node must hibernate."""
    radio = None
    channel = 0
    while True:
        watchdog.feed()
        wanted = 0 if node.hibernate_ms else node.channel
        if radio and channel and not wanted:
            radio.send()
        if wanted != channel:
            if radio and channel:
                radio.drain()
            station.active(bool(wanted))
            if wanted:
                station.config(channel=wanted)  # forgotten over each sleep
                radio = radio or Radio(node, clock)
            elif radio:
                radio.discard()
            channel = wanted
        if node.hibernate_ms:
            return
        if radio and channel:
            radio.send()

        wait_ms = max(0, min(node.wake_ms - clock.now_ms(), _LONGEST_WAIT_MS))
        if radio and channel:
            if radio.receive(wait_ms) and wait_ms:
                continue
        elif wait_ms >= _SHORTEST_SLEEP_MS:
            machine.lightsleep(wait_ms)
        else:
            time.sleep_ms(wait_ms)
        now_ms = clock.now_ms()
        if now_ms >= node.wake_ms:
            node.step(now_ms)
