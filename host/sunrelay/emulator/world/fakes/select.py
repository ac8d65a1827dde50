"""`select.poll` over real sockets and the fake radio, waiting by the board's clock."""

import uselect
import world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

POLLIN, POLLOUT, POLLERR, POLLHUP = 1, 4, 8, 16


class poll:
    def __init__(self) -> None:
        self._sockets = uselect.poll()
        self._radios: list = []

    def register(self, stream: "Any", events: int = POLLIN | POLLOUT) -> None:
        if hasattr(stream, "add_peer"):
            self._radios = [stream]
        else:
            self._sockets.register(stream, events)

    def unregister(self, stream: "Any") -> None:
        if stream in self._radios:
            self._radios = []
        else:
            self._sockets.unregister(stream)

    def poll(self, timeout_ms: int = -1) -> list:
        if timeout_ms < 0:
            world.forbid("polled with no timeout")
        deadline_ms = world.now_ms + timeout_ms
        while True:
            ready = self._sockets.poll(0) + [(one, POLLIN) for one in self._radios if one.any()]
            if ready or world.now_ms >= deadline_ms:
                return ready
            world.wait(deadline_ms - world.now_ms, "poll")
