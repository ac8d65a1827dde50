"""Runs board code under real MicroPython on the strict fakes, in a scripted world."""

import json
import socket
import subprocess
import textwrap
import time
from contextlib import suppress

from sunrelay.bundled import FIRMWARE
from sunrelay.emulator.micropython import sntp, umqtt
from sunrelay.emulator.micropython.process import RESET_CAUSES, BoardProcess
from sunrelay.emulator.world.parts import wiring

UNIX_S = 1_790_000_000.25  # when the rig's clock reads 0
WIFI = ["field", "secret"]

_PRELUDE = f"import json, sys; sys.path.append({str(FIRMWARE.parent)!r}); result = None\n"


class Rig:
    """Times are milliseconds since `run` began. The board's ticks wrap five seconds into it."""

    def __init__(self, folder):
        self.folder = folder
        umqtt.install(folder)
        self.now_ms = 0
        self.until_ms = None  # when to end code that would run for ever
        self.cause, self.rtc_memory = "power_on", ""
        self.access_point = lambda now_ms: 6
        self.dhcp_ms = 0
        self.facts = {}  # more for the fakes to know
        self.wiring = None  # its sensors
        self.arrivals = []  # (time, channel, sender, frame), in order
        self.interrupt_ms = None
        self.real_servers = False  # give them a moment of real time in each poll
        self.ntp_answer = sntp.answer
        self.log = []  # (time, request)
        self._ntp = socket.socket(type=socket.SOCK_DGRAM)
        self._ntp.bind(("127.0.0.1", 0))
        self._ntp.setblocking(False)
        self.ntp_port = self._ntp.getsockname()[1]

    def __del__(self):
        self._ntp.close()

    def requests(self, name):
        return [(at_ms, request) for at_ms, request in self.log if request.name == name]

    def run(self, code):
        """The code's `result`, ("restart", cause, sleep), ("forbidden", what) or "running"."""
        self.now_ms, self.log = 0, []
        script = self.folder / "script.py"
        script.write_text(_PRELUDE + textwrap.dedent(code) + "\nprint('\\n' + json.dumps(result))")
        output = self.folder / "output.txt"
        with output.open("wb") as sink:
            streams = {"stdin": subprocess.DEVNULL, "stdout": sink, "stderr": sink}
            board = BoardProcess(self.folder, self.folder, [str(script)], **streams)
        try:
            while request := board.request(60):
                self.log.append((self.now_ms, request))
                if request.name == "restart":
                    self.cause, _, self.rtc_memory, _ = request.args
                    return "restart", *request.args[:2]
                if request.name == "forbidden":
                    return "forbidden", request.args[0]
                if self.until_ms is not None and self.now_ms >= self.until_ms:
                    return "running"
                self._answer(board, request)
            assert board.process.wait() == 0, output.read_text()
        finally:
            board.stop()
            self.output = output.read_text()
        return json.loads(self.output.splitlines()[-1])

    def _answer(self, board, request):
        result, error, heard = None, None, []
        if request.name == "boot":
            result = {"cause": RESET_CAUSES[self.cause], "rtc": self.rtc_memory}
            result |= {
                "mac": "020000000001",
                "wifi": WIFI,
                "wifi_rssi": -60,
                "dhcp_ms": self.dhcp_ms,
            } | self.facts
        elif request.name in ("wait", "start_radio"):
            heard = self._wait(request, *request.args)
            if self.interrupt_ms is not None and self.now_ms >= self.interrupt_ms:
                error, self.interrupt_ms = "interrupt", None
        elif request.name == "send":
            result = self._ticks() + 3
        elif request.name == "random":
            result = "80" * request.args[0]
        elif self.wiring and request.name in wiring.REQUESTS:
            try:
                result = self.wiring.answer(request.name, request.args, UNIX_S + self.now_ms / 1000)
            except OSError as refusal:
                error = refusal.errno
        elif request.name == "adc":
            result = 1_950_000
        elif request.name.startswith("i2c"):
            error = 19
        board.answer(result, error, self._ticks(), self.access_point(self.now_ms), heard)

    def _ticks(self):
        return 2**30 - 5000 + self.now_ms

    def _wait(self, request, duration_ms, how="awake"):
        if how == "poll":
            with suppress(BlockingIOError):
                asked, sender = self._ntp.recvfrom(48)
                duration_ms = min(duration_ms, 20)
                if answer := self.ntp_answer(asked, UNIX_S + (self.now_ms + 10) / 1000):
                    self._ntp.sendto(answer, sender)
            if self.real_servers:
                time.sleep(0.001)
                duration_ms = min(duration_ms, 50)
            if self.arrivals:
                duration_ms = min(duration_ms, max(0, self.arrivals[0][0] - self.now_ms))
        self.now_ms += duration_ms
        heard = []
        while self.arrivals and self.arrivals[0][0] <= self.now_ms:
            _, channel, sender, frame = self.arrivals.pop(0)
            if channel == request.channel and not request.scanning:
                heard.append((sender, frame, -70))
        return heard
