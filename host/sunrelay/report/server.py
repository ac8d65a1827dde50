"""Serves the report of a log's latest days, and any of its readings."""

import ipaddress
import socket
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from sunrelay.errors import InputError
from sunrelay.log.snapshot import Span, snapshot
from sunrelay.mqtt.messages import END_OF_TIME_MS
from sunrelay.report.build import as_json, page
from sunrelay.report.live_view import LiveView
from sunrelay.report.values.choice import for_dashboard
from sunrelay.report.values.sources import Series


class _Server(ThreadingHTTPServer):
    latest: LiveView

    def server_bind(self) -> None:
        # Not HTTPServer's, which waits on DNS for a name that nothing here uses.
        TCPServer.server_bind(self)


class _Server6(_Server):
    address_family = socket.AF_INET6


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        if not self._is_for_us():
            self._answer(HTTPStatus.FORBIDDEN, "Open the dashboard as localhost.")
            return
        path, _, query = self.path.partition("?")
        asked = parse_qs(query, keep_blank_values=True)
        try:
            if path == "/":
                self._answer(HTTPStatus.OK, "".join(page(self.server.latest.get())), "text/html")
            elif path == "/data":
                data = self.server.latest.get()
                unchanged = asked.get("after") == [data["revision"]]
                self._answer_json({"pulse": data["pulse"]} if unchanged else data)
            elif path == "/readings":
                self._answer_readings(asked)
            else:
                self._answer(HTTPStatus.NOT_FOUND, "There is no such page.")
        except InputError as error:
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, str(error))

    def _answer_readings(self, asked: dict[str, list[str]]) -> None:
        try:
            span = Span(int(asked["since"][0]), int(asked["until"][0]))
            wanted = {Series(node, asked["name"][0], asked["unit"][0]) for node in asked["node"]}
            if not 0 <= span.since_ms < span.until_ms <= END_OF_TIME_MS:
                raise ValueError
        except (KeyError, ValueError):
            cure = "Give node, name and unit, and since before until in Unix milliseconds."
            self._answer(HTTPStatus.BAD_REQUEST, cure)
            return
        with snapshot(self.server.latest.path) as log:
            found = for_dashboard(log, span, wanted)
        self._answer_json(found)

    def _answer_json(self, data: object) -> None:
        self._answer(HTTPStatus.OK, as_json(data), "application/json")

    def handle(self) -> None:
        with suppress(ConnectionError):  # a browser that has gone
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Says nothing: an open page asks every two seconds."""

    def _is_for_us(self) -> bool:
        """A web site that points its own name at loopback must not get to read the log."""
        if not ipaddress.ip_address(str(self.server.server_address[0])).is_loopback:
            return True
        try:
            name = urlsplit(f"//{self.headers.get('Host', '')}").hostname
            return name == "localhost" or ipaddress.ip_address(name or "").is_loopback
        except ValueError:
            return False

    def _answer(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)


class Dashboard:
    """Serves from entry to exit. Port 0 takes a free one; `url` says which."""

    def __init__(self, log: Path, host: str = "127.0.0.1", port: int = 0, days: float = 7) -> None:
        if not 0 < days <= 36_500:
            raise InputError(f"--days must be above 0 and at most 36500, not {days:g}.")
        self._latest, self._host, self._port = LiveView(log, days), host, port

    def __enter__(self) -> Self:
        self._latest.start()  # a bad log is refused here, not in a browser
        kind = _Server6 if ":" in self._host else _Server
        try:
            self._server = kind((self._host, self._port), _Handler)
        except (OSError, OverflowError, TypeError) as error:
            raise InputError(
                f"Cannot listen on {self._host} port {self._port}: "
                f"{getattr(error, 'strerror', None) or error}. Choose another --host or --port."
            ) from None
        self._server.latest = self._latest
        host = f"[{self._host}]" if kind is _Server6 else self._host
        self.url = f"http://{host}:{self._server.server_address[1]}/"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
