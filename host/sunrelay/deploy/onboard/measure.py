"""Runs on the board, after firmware.py: the measurements behind `calibrate`.

The load-side meter runs freely, averaging its samples over about 70 ms, so it also measures while
the processor sleeps. Each state is held for several conversions before the last whole one is read.
"""

import struct
import time

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from firmware import config, new_broker, spare_topic, station

_RESET = b"\x80\0"
_POWER_DOWN = b"\0\0"
_HOLD_MS = 200
_ROUNDS = 9
_BROADCAST = b"\xff" * 6

_meter: dict = {}


def start_meter(address: int, step_a: float, bus_v_per_count: float) -> float:
    """The supply voltage. The firmware's driver will not do: it may be for the other chip."""
    from sunnode.board import wiring

    bus: Any = wiring.i2c(config)
    bus.writeto_mem(address, 0, _RESET)  # after which either chip measures both, without end
    time.sleep_ms(10)
    # An INA219 has flags in the lowest three bits, which are worth under 10 mV in an INA226.
    volts = (struct.unpack(">H", bus.readfrom_mem(address, 2, 2))[0] & ~7) * bus_v_per_count
    _meter.update(bus=bus, address=address, step_w=volts * step_a)
    return volts


def run_meter(setting: int) -> None:
    _meter["bus"].writeto_mem(_meter["address"], 0, struct.pack(">H", setting))
    _watts()  # still the conversion before


def stop_meter() -> None:
    _meter["bus"].writeto_mem(_meter["address"], 0, _POWER_DOWN)


def _watts() -> float:
    raw = _meter["bus"].readfrom_mem(_meter["address"], 1, 2)
    return struct.unpack(">h", raw)[0] * _meter["step_w"]


def _since_ms(started: "Any") -> int:
    return time.ticks_diff(time.ticks_ms(), started)


def _repeat(action: "Callable[[], Any]") -> dict:
    """The power of each round of doing `action` over and over, and its mean duration."""
    watts, count, total_ms = [], 0, 0
    for _ in range(_ROUNDS):
        started = time.ticks_ms()
        while _since_ms(started) < _HOLD_MS:
            action()
            count += 1
        total_ms += _since_ms(started)
        watts.append(_watts())
    return {"watts": watts, "seconds": total_ms / count / 1000}


def asleep() -> dict:
    station.active(False)
    return _repeat(lambda: machine.lightsleep(_HOLD_MS))


def awake() -> dict:
    """With the radio as it is."""
    return _repeat(lambda: time.sleep_ms(_HOLD_MS))


def sensing() -> dict:
    """Readings are spaced out, as in use: a sensor asked again at once may repeat itself."""
    from sunnode.board import wiring

    read = wiring.sensor(config)
    watts, total_us = [], 0
    for _ in range(3):
        time.sleep(2.5)
        step: Any = 0
        while isinstance(step, int):  # a wait, which a working board sleeps through
            time.sleep_ms(step)
            started = time.ticks_us()
            step = read()  # type: ignore[misc]
            total_us += time.ticks_diff(time.ticks_us(), started)
        watts.append(_watts())
    return {"watts": watts, "seconds": total_us / 3_000_000}


def start_radio() -> None:
    station.active(True)
    station.config(channel=config["channel"])


def broadcasting(frame_bytes: int) -> dict:
    import espnow

    radio, frame = espnow.ESPNow(), bytes(frame_bytes)
    radio.active(True)
    radio.add_peer(_BROADCAST)
    return _repeat(lambda: radio.send(_BROADCAST, frame))


def publishing(frame_bytes: int) -> "dict | None":
    broker, frame = new_broker(), bytes(frame_bytes)
    if not broker.connect([]):
        return None

    def publish() -> None:
        if not broker.publish(spare_topic(), frame, False, 1):
            raise broker.error

    result = _repeat(publish)
    broker.disconnect()
    return result
