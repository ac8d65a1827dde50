"""Carries the core's frames over ESP-NOW."""

import time

import espnow

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sunnode.board.clock import Clock

_BROADCAST = b"\xff" * 6
_MOST_PEERS = 20
_BUFFER_BYTES = 16 * 264  # the default holds two frames, and acknowledges those it then drops
_DRAIN_MS = 100


class Radio:
    """Wi-Fi must be on."""

    def __init__(self, core: "Any", clock: "Clock") -> None:
        self._core = core
        self._clock = clock
        self._peers: list[bytes] = []  # least recently used first
        self._heard: "Any" = [None, bytearray(250), 0, 0]  # sender, frame, RSSI, ticks
        self.port: "Any" = espnow.ESPNow()
        self.port.config(rxbuf=_BUFFER_BYTES)
        self.port.active(True)

    def receive(self, timeout_ms: int) -> bool:
        """Gives the core one frame, if one comes in time."""
        heard = self._heard
        try:
            if not self.port.recvinto(heard, timeout_ms):
                return False
        except ValueError:  # a stranger's frame, longer than any of ours
            return False
        self._core.receive(self._clock.now_ms(), bytes(heard[1]), heard[0], heard[2])
        return True

    def send(self) -> None:
        """ESP-NOW's acknowledgement proves nothing, so none is awaited."""
        outgoing = self._core.outgoing
        for address, frame in outgoing:
            address = address or _BROADCAST
            try:
                self._register(address)
                self.port.send(address, frame, False)
            except OSError:
                pass  # as good as lost on the air, and the core tries again
        outgoing.clear()

    def _register(self, address: bytes) -> None:
        peers = self._peers
        if address in peers:
            peers.remove(address)
        else:
            if len(peers) == _MOST_PEERS:
                self.port.del_peer(peers.pop(0))
            self.port.add_peer(address)
        peers.append(address)

    def drain(self) -> None:
        """Waits for queued frames to leave, as they must before the channel changes."""
        for _ in range(_DRAIN_MS):
            sent, answered = self.port.stats()[:2]
            if answered >= sent:
                return
            time.sleep_ms(1)

    def discard(self) -> None:
        """Forgets unread frames, whose timing would mislead after a sleep."""
        while self.port.any():
            try:
                self.port.recvinto(self._heard, 0)
            except ValueError:
                pass
