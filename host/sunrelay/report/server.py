"""Serves the report of a log's latest days, and builds it again when the log has grown."""

import ipaddress
import socket
import threading
import time
import zlib
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from sunrelay.errors import InputError
from sunrelay.log.snapshot import Span, snapshot
from sunrelay.report.build import page, page_data
from sunrelay.report.timeline import DAY_MS
from sunrelay.report.view import view

_REST = 4  # times as long as the last build, so that a Raspberry Pi is left time to log


class _Latest:
    """One build, shared by every browser."""

    def __init__(self, path: Path, days: float) -> None:
        self._path, self._days = path, days
        self._lock = threading.Lock()
        self._built: tuple[str, list[dict[str, Any]]] = ("", [])
        self._rest_until = 0.0

    def get(self) -> tuple[str, list[dict[str, Any]]]:
        with self._lock:
            if time.monotonic() >= self._rest_until:
                self._refresh()
            return self._built

    def _refresh(self) -> None:
        started = time.monotonic()
        with snapshot(self._path) as log:
            epoch_ms = log.epoch_s * 1000
            # Time counts as a change, because silence is news too.
            state = (log.counts, log.description, log.run, log.now_ms() // epoch_ms)
            revision = f"{zlib.crc32(repr(state).encode()):08x}"
            if revision != self._built[0]:
                since_ms = max(0, (log.last_heard_ms() or 0) - int(self._days * DAY_MS))
                span = Span(since_ms - since_ms % epoch_ms)
                self._built = (revision, [view(log, span, self._path.stem, live=True)])
                self._rest_until = time.monotonic() + _REST * (time.monotonic() - started)


class _Server(ThreadingHTTPServer):
    latest: _Latest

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
        if path not in ("/", "/data"):
            self._answer(HTTPStatus.NOT_FOUND, "There is no such page.")
            return
        try:
            revision, views = self.server.latest.get()
        except InputError as error:
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
            return
        if path == "/":
            self._answer(HTTPStatus.OK, page(views, revision), "text/html")
        elif parse_qs(query).get("after") == [revision]:
            self._answer(HTTPStatus.OK, "null", "application/json")
        else:
            self._answer(HTTPStatus.OK, page_data(views, revision), "application/json")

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
        self._latest, self._host, self._port = _Latest(log, days), host, port

    def __enter__(self) -> Self:
        self._latest.get()  # a bad log is refused here, not in a browser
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
