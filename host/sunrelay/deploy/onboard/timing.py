"""Runs on the board: times the work by which `doctor` tells its speed. Results are in ms."""

import gc
import os
import time

_SCRATCH = "timing.tmp"
_FRAMES = 8  # few enough that their garbage brings no collection
_WRITES = 5


def _median_ms(times_us: list) -> float:
    return sorted(times_us)[len(times_us) // 2] / 1000


def time_frame(encrypts: bool) -> "float | None":
    """Sealing a full frame and opening it. None for firmware that does not lend that code."""
    configs = [{"id": node, "key": "00" * 32} for node in (1, 2)]
    try:
        if encrypts:
            from cryptolib import aes

            from sunnode.wire.encrypted import EncryptingEndpoint

            ends: list = [EncryptingEndpoint(config, bytes(4), aes) for config in configs]
        else:
            from sunnode.wire.envelope import Endpoint

            ends = [Endpoint(config, bytes(4)) for config in configs]
    except ImportError:
        return None
    sender, receiver = ends
    body = bytes(sender.body_bytes)
    times_us = []
    gc.collect()
    for _ in range(_FRAMES):
        began = time.ticks_us()
        sender.send(None, 2, 3, body)
        receiver.open(sender.outgoing.pop()[1])
        times_us.append(time.ticks_diff(time.ticks_us(), began))
    return _median_ms(times_us)


def time_flash_write() -> float:
    """Appending as much as a journal's entry."""
    times_us = []
    try:
        for _ in range(_WRITES):
            began = time.ticks_us()
            with open(_SCRATCH, "ab") as file:
                file.write(bytes(93))
            times_us.append(time.ticks_diff(time.ticks_us(), began))
    finally:
        if _SCRATCH in os.listdir():
            os.remove(_SCRATCH)
    return _median_ms(times_us)
