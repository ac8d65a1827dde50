"""The Wi-Fi between one MicroPython board and the real broker.

It passes on all that umqtt writes. It exists because the board lives in virtual time and the
broker does not: by reading the packets it knows when an answer is owed, so the world's clock can
stand still until that has come, however busy the machine is.
"""

import socket
import ssl
from collections.abc import Iterator
from contextlib import suppress

from sunrelay.emulator.micropython import sntp
from sunrelay.emulator.micropython.packets import DISCONNECT, Packet, take_packet
from sunrelay.errors import InputError
from sunrelay.mqtt.connection import Address
from sunrelay.mqtt.tls import client_context
from sunrelay.network.secrets import Secrets

_ANSWER_S = 30.0
_NOTHING_YET = (BlockingIOError, ssl.SSLWantReadError)


class AccessPoint:
    def __init__(self, broker: Address, secrets: Secrets) -> None:
        self._address = broker
        self._tls = client_context(secrets) if broker.tls else None
        self._door = socket.create_server(("127.0.0.1", 0))
        self._ntp = socket.socket(type=socket.SOCK_DGRAM)
        self._ntp.bind(("127.0.0.1", 0))
        self._door.setblocking(False)
        self._ntp.setblocking(False)
        self.broker_port: int = self._door.getsockname()[1]
        self.ntp_port: int = self._ntp.getsockname()[1]
        self._lines: tuple[socket.socket, socket.socket] | None = None  # to the board, the broker
        self._up, self._down = bytearray(), bytearray()

    def tell_time(self, unix_s: float) -> bool:
        """Answers an NTP request, if there is one."""
        try:
            request, sender = self._ntp.recvfrom(48)
        except BlockingIOError:
            return False
        self._ntp.sendto(sntp.answer(request, unix_s), sender)
        return True

    def from_board(self) -> Iterator[Packet]:
        """Each packet that the board has written, once it has been passed on to the broker."""
        while self._lines or self._accept():
            assert self._lines
            board, broker = self._lines
            try:
                data = board.recv(65536)
            except BlockingIOError:
                return
            except ConnectionError:
                data = b""
            if not data:
                self.hang_up()
                continue
            self._up += data
            while packet := take_packet(self._up):
                broker.settimeout(_ANSWER_S)
                try:
                    broker.sendall(packet.data)
                except OSError as error:
                    raise self._failure(error) from None
                yield packet

    def _accept(self) -> bool:
        try:
            board = self._door.accept()[0]
        except BlockingIOError:
            return False
        board.setblocking(False)
        try:
            broker = socket.create_connection(self._address[:2], _ANSWER_S)
            if self._tls:
                broker = self._tls.wrap_socket(broker, server_hostname=self._address.host)
        except OSError as error:
            board.close()
            raise self._failure(error) from None
        self._lines = board, broker
        for line in self._lines:
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return True

    def from_broker(self, owed: bool) -> Packet | None:
        """The next packet for the board. Waits for one only if one is `owed`."""
        if not self._lines:
            return None
        broker = self._lines[1]
        while not (packet := take_packet(self._down)):
            broker.settimeout(_ANSWER_S if owed else 0)
            try:
                data = broker.recv(65536)
                if not data:
                    raise ConnectionError("it closed the connection")
            except _NOTHING_YET:
                return None
            except OSError as error:
                raise self._failure(error) from None
            self._down += data
            if hasattr(socket, "TCP_QUICKACK"):  # or a broker that uses Nagle waits 40 ms
                broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        return packet

    def to_board(self, packet: bytes) -> None:
        if self._lines:
            with suppress(OSError):  # the board has hung up, which from_board will find
                self._lines[0].sendall(packet)

    def _failure(self, error: OSError) -> InputError:
        return InputError(
            f"The broker at {self._address.url} stopped passing messages ({error}). Check that it "
            "is running, that this user may read and write sunrelay/#, and that no other run or "
            "board uses this network's name on it."
        )

    @property
    def is_connected(self) -> bool:
        return self._lines is not None

    def hang_up(self) -> None:
        lines, self._lines = self._lines or (), None
        for line in lines:
            line.close()
        self._up.clear()
        self._down.clear()

    def close(self) -> None:
        if self._lines:
            with suppress(OSError):  # the run's end is no failure, so no last will is due
                self._lines[1].sendall(DISCONNECT)
        self.hang_up()
        self._door.close()
        self._ntp.close()
