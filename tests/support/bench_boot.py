"""Runs under MicroPython, where the ESP32's own start-up code would: mounts littlefs, runs main.py.

The flash is the file `flash.bin`. Each write to it is also added to `writes.bin`, so that a test
can rebuild what a power cut at that moment would have left.
"""

import struct
import sys

import uos as os
import vfs

BLOCK_BYTES = 4096


class Flash:
    def __init__(self, image, writes=None):
        self.image = image
        self.writes = writes

    def readblocks(self, block, buffer, offset=0):
        self.image.seek(block * BLOCK_BYTES + offset)
        self.image.readinto(buffer)

    def writeblocks(self, block, data, offset=0):
        at = self.image.seek(block * BLOCK_BYTES + offset)
        self.image.write(data)
        if self.writes:
            self.writes.write(struct.pack("<II", at, len(data)) + data)

    def ioctl(self, operation, block):
        if operation == 4:
            return self.image.seek(0, 2) // BLOCK_BYTES
        if operation == 5:
            return BLOCK_BYTES
        if operation == 6:
            self.writeblocks(block, b"\xff" * BLOCK_BYTES)
        return 0


def mount(flash):
    try:
        system = vfs.VfsLfs2(flash)
    except OSError:
        vfs.VfsLfs2.mkfs(flash)
        system = vfs.VfsLfs2(flash)
    vfs.mount(system, "/flash")
    os.chdir("/flash")


def start():
    import time

    import world

    sys.modules["utime"] = time
    mount(Flash(open("flash.bin", "r+b"), open("writes.bin", "ab")))  # noqa: SIM115
    try:
        if world.facts["cause"] != 5 and "main.py" in os.listdir():  # not into a raw REPL
            execfile("main.py", {"__name__": "__main__"})  # noqa: F821
    except KeyboardInterrupt as error:
        sys.print_exception(error)
    world.call("repl")


if __name__ == "__main__":
    start()
