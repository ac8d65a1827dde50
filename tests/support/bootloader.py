"""An ESP32's serial loader on a loopback port: enough of it for the real esptool to write flash."""

import hashlib
import socket
import struct
import threading
import zlib
from contextlib import suppress
from random import Random

_SYNC, _READ_REG, _DEFLATE_BEGIN, _DEFLATE_DATA = 0x08, 0x0A, 0x10, 0x11
_MD5, _SECURITY_INFO, _ERASE_ALL = 0x13, 0x14, 0xD0
_FLASH_ID_REGISTER = 0x3FF42080
_REGISTERS = {
    0x40001000: 0x00F01D83,  # says "ESP32"
    0x3FF40014: 347,  # the UART's divider, from which esptool infers a 40 MHz crystal
}


def write_image(path, chip_id=0, first_word=0):
    header = struct.pack(
        "<BBBBI4xH10xII", 0xE9, 1, 2, 0x20, 0x40080000, chip_id, 0x3FFF0000, 40_000
    )
    path.write_bytes(header + struct.pack("<I", first_word) + Random(0).randbytes(10_003) * 4)
    return path


class Bootloader:
    def __init__(self):
        self.flash = bytearray(b"\xaa" * 2**22)
        self._door = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self._door.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with self._door, self._door.accept()[0] as line, suppress(OSError):
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            buffer = b""
            while data := line.recv(65536):
                *frames, buffer = (buffer + data).split(b"\xc0")
                for frame in filter(None, frames):
                    frame = frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                    value, body = self._do(frame[1], frame[8:])
                    reply = struct.pack("<BBHI", 1, frame[1], len(body), value) + body
                    reply = reply.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
                    line.sendall((b"\xc0" + reply + b"\xc0") * (8 if frame[1] == _SYNC else 1))

    def _do(self, command, data):
        value, body = 0, b""
        if command == _READ_REG:
            address = struct.unpack("<I", data)[0]
            value = 0x1640EF if address == _FLASH_ID_REGISTER else _REGISTERS.get(address, 0)
        elif command == _SECURITY_INFO:
            return 0, b"\x01\x05"  # an ESP32 does not know this one
        elif command == _ERASE_ALL:
            self.flash[:] = b"\xff" * len(self.flash)
        elif command == _DEFLATE_BEGIN:
            self._at, self._inflate = struct.unpack_from("<I", data, 12)[0], zlib.decompressobj()
        elif command == _DEFLATE_DATA:
            piece = self._inflate.decompress(data[16:])
            self.flash[self._at : self._at + len(piece)] = piece
            self._at += len(piece)
        elif command == _MD5:
            at, size = struct.unpack_from("<II", data)
            body = hashlib.md5(self.flash[at : at + size]).digest()
        return value, body + b"\0\0"
