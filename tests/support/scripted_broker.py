"""A loopback server that speaks a little MQTT, and misbehaves on demand."""

import socket
import threading
from contextlib import suppress

from sunrelay.emulator.micropython.packets import CONNECT, PINGREQ, PUBLISH, SUBSCRIBE, take_packet


def proper_answer(packet):
    if packet.kind == CONNECT:
        return b"\x20\x02\x00\x00"
    if packet.kind == SUBSCRIBE:
        return b"\x90\x03" + packet.data[packet.body_at : packet.body_at + 2] + b"\x00"
    if packet.kind == PUBLISH and packet.qos:
        id_at = len(packet.data) - len(packet.message()[1]) - 2
        return b"\x40\x02" + packet.data[id_at : id_at + 2]
    return b"\xd0\x00" if packet.kind == PINGREQ else b""


class ScriptedBroker:
    """`answer(packet)` gives the bytes to send back, or None to hang up."""

    def __init__(self, answer=proper_answer):
        self._answer = answer
        self._door = socket.create_server(("127.0.0.1", 0))
        self.port = self._door.getsockname()[1]
        self.packets, self.reads, self.connections = [], [], 0

    def __enter__(self):
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._door.shutdown(socket.SHUT_RDWR)
        self._door.close()
        self._thread.join(5)

    def _serve(self):
        with suppress(OSError):
            while True:
                line = self._door.accept()[0]
                self.connections += 1
                with line, suppress(OSError):
                    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._talk(line)

    def _talk(self, line):
        buffer = bytearray()
        while data := line.recv(65536):
            self.reads.append(data)
            buffer += data
            while packet := take_packet(buffer):
                self.packets.append(packet)
                if (answer := self._answer(packet)) is None:
                    return
                line.sendall(answer)
