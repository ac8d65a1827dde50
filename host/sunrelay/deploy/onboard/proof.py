"""Runs on the board, after files.py: sets witness.py to work, and collects its notes."""

import json
import os
import time

import machine
import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from files import _copy, _has, remove

_SLEEP_MS = 200
_SAMPLES = 8


def read_pins(pins: list) -> list:
    """For each, the mean microvolts, and a raw reading."""
    found: list = []
    for pin in pins:
        try:
            adc = machine.ADC(machine.Pin(pin), atten=machine.ADC.ATTN_11DB)
            mean_uv = sum(adc.read_uv() for _ in range(_SAMPLES)) // _SAMPLES
            found.append([mean_uv, adc.read_u16()])
        except (OSError, ValueError):
            found.append(None)
    return found


def _note(*entry: object) -> None:
    with open("doctor/notes", "a") as file:
        file.write(json.dumps(entry) + "\n")


def begin_proof(runs: list, pins: list) -> None:
    """Ends in a reset, since a light sleep leaves a chip's own USB port dead until the next."""
    try:
        with open("doctor/plan", "w") as file:
            json.dump([0, runs], file)
        _copy("main.py", "doctor/main.py")
        os.rename("doctor/witness.py", "main.py")
        if _has("crash.txt"):  # or a boot that nobody hears would report it, and forget it
            os.rename("crash.txt", "doctor/crash.txt")
        machine.RTC().memory(b"")
        network.WLAN(network.WLAN.IF_STA).active(False)
        _note("awake", read_pins(pins))
        began_ms = time.ticks_ms()
        machine.lightsleep(_SLEEP_MS)
        _note("slept", time.ticks_diff(time.ticks_ms(), began_ms), _SLEEP_MS, read_pins(pins))
    finally:
        machine.reset()


def _text(path: str) -> str:
    if not _has(path):
        return ""
    with open(path) as file:
        return file.read()


def end_proof() -> list:
    """The notes, and the text of any crash. Also clears up after a proof that was cut short."""
    found = [_text("doctor/notes"), _text("doctor/crashed") or _text("trial/cause")]
    if _has("doctor/main.py") and "stands aside" in _text("main.py")[:64]:
        os.rename("doctor/main.py", "main.py")
    if _has("doctor/crash.txt"):
        os.rename("doctor/crash.txt", "crash.txt")
    remove("doctor")
    return found
