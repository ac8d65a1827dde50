"""Chooses the station's channel, and joins the access point."""

import network

from sunnode.board.clock import Clock
from sunnode.hints import Callable

_SCAN_MS = 4000
_JOIN_MS = 20_000  # with a slow DHCP server


def tune(station: network.WLAN, channel: int) -> None:
    try:
        station.config(channel=channel)
    except RuntimeError:
        pass  # the chip's country forbids that channel, so it stays where it is


def join(station: network.WLAN, config: dict, clock: "Clock", wait: "Callable[..., None]") -> int:
    """Tries once, and returns the station's status. A failure leaves it on its old channel."""
    channel = station.config("channel")
    status = network.STAT_IDLE
    try:
        # Left to itself the station scans for as long as the access point is down, deaf to ESP-NOW.
        station.config(reconnects=0)
        station.connect(config["wifi_ssid"], config["wifi_password"])
        began_ms = clock.now_ms()
        while clock.now_ms() < began_ms + _JOIN_MS:
            wait(100)
            status = station.status()
            if status == network.STAT_GOT_IP:
                if not config["id"]:
                    station.config(pm=network.WLAN.PM_NONE)  # a dozing gateway misses frames
                return status
            # The last attempt's failure stays in the status until this one has an address.
            if status != network.STAT_CONNECTING and clock.now_ms() > began_ms + _SCAN_MS:
                station.status("rssi")  # raises unless it has at least found the access point
    except OSError:
        pass
    station.active(False)  # also clears whatever state the Wi-Fi stack was stuck in
    station.active(True)
    tune(station, channel)
    return status
