"""Runs on the board: borrows the deployed firmware's drivers, for `doctor` and `calibrate`."""

import os
import select
import sys
import time

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

config: dict = {}
station = network.WLAN(network.WLAN.IF_STA)
station.active(False)


def open_firmware() -> "dict | None":
    """The settings that are no secret. None if nothing is deployed."""
    folders = [name for name in ("firmware", "firmware.old") if name in os.listdir()]
    if not folders:
        return None
    sys.path.insert(0, folders[0])
    from sunnode.board.boot import read_config

    config.update(read_config(folders[0]))
    secret = ("key", "wifi_ssid", "wifi_password", "broker_user", "broker_password", "broker_key")
    secret += ("own_key", "courier_key")  # type: ignore[assignment]
    bulky = ("members", "broker_ca", "broker_cert", "owner")
    told = {name: config[name] for name in config if name not in secret + bulky}
    told["tls"] = bool(config.get("broker_ca"))
    told["client_cert"] = "broker_cert" in config
    return told


def wait(most_ms: int, line: "Any" = None, event: int = select.POLLIN) -> None:
    if line:
        poller = select.poll()
        poller.register(line, event)
        poller.poll(most_ms)
    else:
        time.sleep_ms(most_ms)


def new_clock() -> "Any":
    from sunnode.board.clock import Clock

    return Clock()


def join_wifi() -> dict:
    from sunnode.board import wifi

    station.active(True)
    status = wifi.join(station, config, new_clock(), wait)
    if station.isconnected():
        return {"rssi": station.status("rssi"), "channel": station.config("channel")}
    return {"found": status != network.STAT_NO_AP_FOUND, "status": status}


def ask_time() -> "int | None":
    from sunnode.board import ntp

    clock = new_clock()
    if time.gmtime()[0] <= 2000:  # not set since the power came on
        ntp.set_calendar(config["built_s"])
    for _ in range(3):
        try:
            offset_ms = ntp.ask(config["ntp_host"], config["ntp_port"], clock, wait)
        except OSError:
            continue
        unix_s = (offset_ms + clock.now_ms()) // 1000
        ntp.set_calendar(unix_s)
        return unix_s
    return None


def new_broker() -> "Any":
    from sunnode.board.broker import Broker

    return Broker(config, new_clock(), wait)


def spare_topic() -> str:
    """No node has this name, and the logger ignores what is under `_link`."""
    return "sunrelay/" + config["network"] + "/_link/_test"


def meter_at(address: int) -> "str | None":
    """Which chip it is, by the bit of its config that only an INA226 sets."""
    from sunnode.board import wiring

    bus = wiring.i2c(config)
    if not bus or address not in bus.scan():
        return None
    return "ina226" if bus.readfrom_mem(address, 0, 2)[0] & 0x40 else "ina219"
