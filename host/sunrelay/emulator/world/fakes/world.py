"""A fake board's line to the host process, which owns the clock, the chips and the air.

The files in this folder run under MicroPython, in place of the ESP32's modules of the same names.
They are as awkward as the real ones, and `forbid` ends the run on what would fail silently there.
Time stands still between calls to the host.
"""

import json
import struct

import uos

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_line = open(int(uos.getenv("SUNRELAY_WORLD_FD") or ""), "r+b")  # noqa: SIM115

now_ms = 0  # by the board's own clock, not wrapped
radio = 0  # the channel that the radio is on; 0 when it is off
scanning = False  # looking for the access point, and deaf
asleep = False
access_point = 0  # its channel; 0 when it is down
watchdog_ms: "int | None" = None  # when it bites
rtc_memory = b""
calendar_offset_ms = 0  # machine.RTC sets it
frames: list = []  # (sender, frame, rssi), as they came off the air
listeners: list = []  # called whenever time has passed

_CALLS_PER_MS = 200
_busy_calls = _busy_at_ms = 0


def call(name: str, *args: "Any") -> "Any":
    global now_ms, access_point
    request = json.dumps([name, radio, scanning, args]).encode()
    _line.write(struct.pack("<I", len(request)) + request)
    size = _line.read(4)
    if len(size) < 4:
        raise SystemExit  # the host has gone
    result, error, now_ms, access_point, heard = json.loads(
        _line.read(struct.unpack("<I", size)[0])
    )
    for sender, frame, rssi in heard:
        frames.append((bytes.fromhex(sender), bytes.fromhex(frame), rssi))
    if watchdog_ms is not None and now_ms >= watchdog_ms:
        restart("watchdog")
    for listener in listeners:
        listener()
    if error == "interrupt":
        raise KeyboardInterrupt
    if error:
        raise OSError(error)
    return result


def wait(duration_ms: int, how: str = "awake") -> None:
    """`how` is "awake", "light" (asleep) or "poll" (awake, and ends early if anything arrives)."""
    if watchdog_ms is not None:  # it may or may not count in light sleep, so here it does
        duration_ms = min(duration_ms, watchdog_ms - now_ms)
    call("wait", duration_ms, how)


def busy() -> None:
    """For a call that returns at once: a loop of them must take time, or it would never end."""
    global _busy_calls, _busy_at_ms
    _busy_calls = _busy_calls + 1 if _busy_at_ms == now_ms else 0
    _busy_at_ms = now_ms
    if _busy_calls == _CALLS_PER_MS:
        wait(1)


def restart(cause: str, sleep_ms: int = 0) -> None:
    """Never returns: the host ends this process and starts another."""
    call("restart", cause, sleep_ms, rtc_memory.hex(), calendar_offset_ms)


def forbid(what: str) -> None:
    call("forbidden", what)


facts = call("boot")
rtc_memory = bytes.fromhex(facts["rtc"])
calendar_offset_ms = facts.get("calendar_offset_ms", 0)
