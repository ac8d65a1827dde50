"""Measures what a board costs, with an INA219 between its battery and its supply pin."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any

from sunnode.energy.costs import WAKE_J, Costs
from sunnode.energy.ina219 import LOAD
from sunrelay.deploy.session import Session
from sunrelay.errors import InputError

_FRAME_BYTES = 80  # one reading in a frame of its own: the dearest way to send it
_LEAST_AWAKE_W = 0.02
_STEP_V = 0.00001  # of the INA219's shunt register


@dataclass(frozen=True)
class Calibration:
    node: str
    packet_j: float
    idle_w: float
    measured: dict[str, float]


def calibrate(
    board: Session, shunt_ohm: float, children: int, say: Callable[[str], None] = lambda _: None
) -> Calibration:
    board.load("firmware")
    board.load("measure")
    config = board.call("open_firmware")
    if not config or not config["id"]:
        raise InputError(f"The board on {board.port} is not a node. Deploy one to it first.")
    supply_v = board.call("start_meter", LOAD, shunt_ohm)
    if supply_v is None:
        raise InputError(
            f"No INA219 answers at {LOAD:#04x}. Bridge its A1, and put it on the node's I2C bus, "
            "with VIN+ to the battery and VIN- to the board."
        )
    say("Measuring; this takes about 20 seconds.")
    awake_w = _awake_w(board)
    measured = {"supply_v": supply_v, "awake_w": awake_w, "sensor_j": 0.0}
    if config["sensor"]:
        sensing = board.call("sensing")
        # A short reading fills only part of a conversion, and the board is awake for all of it.
        measured["sensor_j"] = max(awake_w, fmean(sensing["watts"])) * sensing["seconds"]
    if config["link"] == "espnow":
        floor_w = supply_v * _STEP_V / shunt_ohm
        packet_j, idle_w = _on_espnow(board, config, children, floor_w, measured)
    else:
        packet_j, idle_w = _on_mqtt(board, measured)
    board.call("stop_meter")
    return Calibration(config["name"], packet_j + measured["sensor_j"], idle_w, measured)


def _awake_w(board: Session) -> float:
    awake_w = fmean(board.call("awake")["watts"])
    if awake_w < -_LEAST_AWAKE_W:
        raise InputError("The load's INA219 reads backwards. Swap its VIN+ and VIN- leads.")
    if awake_w < _LEAST_AWAKE_W:
        raise InputError(
            f"Only {awake_w * 1000:.1f} mW flows through the load's INA219, so the board is "
            "running from USB. Cut the cable's 5 V wire, or use a serial adapter without it."
        )
    return awake_w


def _energy_j(repeated: dict[str, Any]) -> float:
    return fmean(repeated["watts"]) * repeated["seconds"]


def _on_espnow(
    board: Session,
    config: dict[str, Any],
    children: int,
    floor_w: float,
    measured: dict[str, float],
) -> tuple[float, float]:
    # The median, because now and then a conversion ends just after the board has woken.
    sleep_w = max(floor_w, median(board.call("asleep")["watts"]))
    board.call("start_radio")
    listen_w = fmean(board.call("awake")["watts"])
    frame_j = _energy_j(board.call("broadcasting", _FRAME_BYTES))
    duty = _radio_duty(config, children) if config["sleep"] else 1.0
    measured |= {"sleep_w": sleep_w, "listen_w": listen_w, "frame_j": frame_j, "radio_duty": duty}
    return frame_j + WAKE_J, sleep_w + duty * (listen_w - sleep_w)


def _radio_duty(config: dict[str, Any], children: int) -> float:
    """By the firmware's own cost model, which counts listening only when idle_w is not given."""
    modelled, given = Costs(config | {"idle_w": None}), Costs(config | {"idle_w": 0.0})
    listen_j = modelled.control_j(children, 0) - given.control_j(children, 0)
    return listen_j / modelled.listen_w / config["epoch_s"]


def _on_mqtt(board: Session, measured: dict[str, float]) -> tuple[float, float]:
    joined = "rssi" in board.call("join_wifi")
    listen_w = fmean(board.call("awake")["watts"])
    if joined and "ntp_host" in board.call("open_firmware"):
        board.call("ask_time")
    publishing = joined and board.call("publishing", _FRAME_BYTES)
    if not publishing:
        raise InputError("The board cannot reach its broker. `sunrelay doctor` will say why.")
    measured |= {"listen_w": listen_w, "frame_j": _energy_j(publishing)}
    return measured["frame_j"], listen_w
