"""The ESP32's `espnow` module, as version 1 of the protocol has it."""

import world
from network import STAT_GOT_IP, station

MAX_DATA_LEN = 250
MAX_TOTAL_PEER_NUM = 20
ADDR_LEN = 6

_BROADCAST = b"\xff" * ADDR_LEN
_HEADER_BYTES = 14  # beside each frame in the receive buffer


def _error(name: str) -> OSError:
    return OSError(-12389, "ESP_ERR_ESPNOW_" + name)


class _ESPNow:
    def __init__(self) -> None:
        self._next_buffer_bytes = 2 * (MAX_DATA_LEN + _HEADER_BYTES)
        self._buffer_bytes = 0  # none while inactive
        self._buffer: list = []
        self._peers: set = set()
        self._sent = self._received = self._dropped = 0

    def hear(self) -> None:
        dozing = station.status == STAT_GOT_IP and station.power_save
        while world.frames:
            sender, frame, rssi = world.frames.pop(0)
            if dozing or not self._buffer_bytes:
                continue
            used = sum(len(held[1]) + _HEADER_BYTES for held in self._buffer)
            if used + len(frame) + _HEADER_BYTES > self._buffer_bytes:
                self._dropped += 1  # and its sender was told that it arrived
            else:
                self._received += 1
                self._buffer.append((sender, frame, rssi, world.now_ms % (1 << 30)))

    def config(self, *, rxbuf: int) -> None:
        self._next_buffer_bytes = rxbuf

    def active(self, on: "bool | None" = None) -> bool:
        if on and not self._buffer_bytes:
            self._buffer_bytes = self._next_buffer_bytes
        elif on is not None and not on:
            self._buffer_bytes = 0
            self._buffer.clear()
            self._peers.clear()
        return bool(self._buffer_bytes)

    def _check(self, mac: bytes = _BROADCAST) -> None:
        if not self._buffer_bytes:
            raise _error("NOT_INIT")
        if len(mac) != ADDR_LEN:
            raise ValueError("invalid buffer length")

    def add_peer(self, mac: bytes) -> None:
        self._check(mac)
        if mac in self._peers:
            raise _error("EXIST")
        if len(self._peers) == MAX_TOTAL_PEER_NUM:
            raise _error("FULL")
        self._peers.add(mac)

    def del_peer(self, mac: bytes) -> None:
        self._check(mac)
        if mac not in self._peers:
            raise _error("NOT_FOUND")
        self._peers.remove(mac)

    def send(self, mac: bytes, frame: bytes, sync: bool = True) -> bool:
        """True says nothing about delivery."""
        if mac is None:
            world.forbid("sent to None, which means each peer and is no broadcast")
        self._check(mac)
        if len(frame) > MAX_DATA_LEN:
            world.forbid("sent a frame of more than 250 bytes")
        if mac not in self._peers:
            raise _error("NOT_FOUND")
        if not world.radio:
            raise _error("IF")
        self._sent += 1
        station.sent_ms = world.call("send", mac.hex(), bytes(frame).hex())
        if sync:
            world.wait(station.sent_ms - world.now_ms)
        return True

    def stats(self) -> tuple:
        answered = self._sent - (world.now_ms < station.sent_ms)
        return self._sent, answered, 0, self._received, self._dropped

    def any(self) -> bool:
        self._check()
        return bool(self._buffer)

    def recvinto(self, into: list, timeout_ms: int = 300_000) -> int:
        deadline_ms = world.now_ms + timeout_ms
        while not self.any():
            if world.now_ms >= deadline_ms:
                return 0
            world.wait(deadline_ms - world.now_ms, "poll")
        sender, frame, rssi, time_ms = self._buffer.pop(0)
        if len(frame) > MAX_DATA_LEN:  # from a stranger that speaks version 2
            self._buffer.clear()
            raise ValueError("ESPNow.recv(): buffer error")
        into[0] = sender
        into[1][:] = frame  # the same bytearray each time
        if len(into) >= 4:
            into[2], into[3] = rssi, time_ms
        return len(frame)


_only = _ESPNow()
world.listeners.append(_only.hear)


def ESPNow() -> _ESPNow:
    return _only
