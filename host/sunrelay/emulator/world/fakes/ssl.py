"""Real TLS, which on a board judges a certificate's dates by the board's own calendar."""

import time

import tls
import world
from tls import CERT_REQUIRED, PROTOCOL_TLS_CLIENT

__all__ = ["CERT_REQUIRED", "PROTOCOL_TLS_CLIENT", "SSLContext"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_YEAR_2000_S = 946_684_800


class SSLContext:
    def __init__(self, protocol: int) -> None:
        self._context = tls.SSLContext(protocol)
        self.verify_mode = tls.CERT_NONE
        self.load_cert_chain = self._context.load_cert_chain

    def load_verify_locations(self, *, cadata: bytes) -> None:
        self._context.load_verify_locations(cadata)

    def wrap_socket(self, line: "Any", **options: "Any") -> "Any":
        """The world may say when the broker's certificate was issued."""
        if time.time() + _YEAR_2000_S < world.facts.get("certificate_s", 0):
            raise ValueError("The certificate validity starts in the future")
        self._context.verify_mode = self.verify_mode
        return self._context.wrap_socket(line, **options)
