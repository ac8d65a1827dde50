"""A server's address. Looking one up blocks the whole board, for up to 5 s on a `.local` name."""

import socket

from sunnode.hints import Any, Callable

_FIRST_DOUBT = 3  # failures in a row, after which the name may have a new address
_MOST_DOUBT = 48


class Lookup:
    """`is_quiet` says whether the board can be deaf for a while without leaving anyone waiting."""

    def __init__(self, host: str, port: int, is_quiet: "Callable[[], bool]") -> None:
        self.host = host
        self.port = port
        self._is_quiet = is_quiet
        self._address: "Any" = None
        self._failures = self._patience = 0

    def address(self) -> "Any":
        """Counts as a failure until `worked` is called. Raises OSError if none is known."""
        if (not self._address or self._failures >= self._patience) and self._is_quiet():
            self._patience = min(max(_FIRST_DOUBT, 2 * self._patience), _MOST_DOUBT)
            self._failures = 0
            try:
                self._address = socket.getaddrinfo(self.host, self.port, socket.AF_INET)[0][-1]
            except OSError:
                if not self._address:
                    raise
        if not self._address:
            raise OSError("no address yet")
        self._failures += 1
        return self._address

    def worked(self) -> None:
        self._failures = 0
        self._patience = _FIRST_DOUBT
