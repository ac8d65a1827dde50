"""One board as a MicroPython process, and the host's end of fakes/world.py."""

import json
import os
import socket
import struct
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sunrelay.emulator.micropython import interpreter
from sunrelay.emulator.world.sandbox import FAKES

RESET_CAUSES = {"power_on": 1, "reset": 2, "watchdog": 3, "deep_sleep": 4, "soft": 5}


class Request(NamedTuple):
    name: str
    channel: int  # that the radio is on; 0 when it is off
    scanning: bool
    args: list[Any]


class BoardProcess:
    """`library` is a folder with what the ESP32's firmware has frozen in: umqtt."""

    def __init__(self, folder: Path, library: Path, words: Sequence[str], **streams: Any) -> None:
        self.line, theirs = socket.socketpair()
        with theirs:
            settings = {
                "MICROPYPATH": f"{FAKES}:{library}:.frozen",
                "SUNRELAY_WORLD_FD": str(theirs.fileno()),
            }
            self.process = subprocess.Popen(
                [*interpreter.command(), *words],
                cwd=folder,
                env=os.environ | settings,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # the user's Ctrl-C is for the host
                **streams,
            )

    def request(self, timeout_s: float) -> Request | None:
        """None if the process has ended. Raises TimeoutError if it hangs."""
        self.line.settimeout(timeout_s)
        try:
            size = struct.unpack("<I", self._read(4))[0]
            return Request(*json.loads(self._read(size)))
        except (EOFError, ConnectionError):
            return None

    def _read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (piece := self.line.recv(size - len(data))):
                raise EOFError
            data += piece
        return data

    def answer(
        self,
        result: Any,
        error: int | str | None,
        now_ms: int,
        access_point: int,
        frames: Sequence[tuple[bytes, bytes, int]] = (),
    ) -> None:
        heard = [(sender.hex(), frame.hex(), rssi) for sender, frame, rssi in frames]
        data = json.dumps([result, error, now_ms, access_point, heard], ensure_ascii=False).encode()
        self.line.sendall(struct.pack("<I", len(data)) + data)

    def stop(self) -> None:
        """As a power cut does: at once."""
        self.process.kill()
        self.process.wait()
        self.line.close()
        for stream in (self.process.stdin, self.process.stdout):
            if stream:
                stream.close()
