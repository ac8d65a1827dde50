"""Joins the access point."""

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunnode.board.clock import Clock

_JOIN_MS = 15_000


def join(station: network.WLAN, config: dict, clock: "Clock", wait: "Callable[..., None]") -> int:
    """Tries once, and returns the station's status. A failure leaves it on its old channel."""
    channel = station.config("channel")
    status = network.STAT_IDLE
    try:
        # Left to itself the station scans for as long as the access point is down, deaf to ESP-NOW.
        station.config(reconnects=0)
        station.connect(config["wifi_ssid"], config["wifi_password"])
        deadline_ms = clock.now_ms() + _JOIN_MS
        while clock.now_ms() < deadline_ms:
            wait(100)
            status = station.status()
            if status == network.STAT_GOT_IP:
                if not config["id"]:
                    station.config(pm=network.WLAN.PM_NONE)  # a dozing gateway misses frames
                return status
            # Until this attempt ends, the status may still be the last one's failure.
            if status != network.STAT_CONNECTING and clock.now_ms() > deadline_ms - _JOIN_MS // 2:
                break
    except OSError:
        pass
    station.active(False)  # also clears whatever state the Wi-Fi stack was stuck in
    station.active(True)
    station.config(channel=channel)
    return status
