"""Runs under MicroPython: replays a deploy's flash writes, and looks at the board after each.

It prints each different state that a power cut could have left: the firmware that main.py would
choose, main.py itself, and the journal, as hashes.
"""

import binascii
import hashlib
import io
import json
import struct

import uos as os
import vfs
from bench_boot import BLOCK_BYTES, Flash

blocks_read = set()
plain_open = open  # the fakes replace it with one that talks to the world


class WatchedFlash(Flash):
    def readblocks(self, block, buffer, offset=0):
        blocks_read.add(block)
        super().readblocks(block, buffer, offset)


def digest(path):
    sha = hashlib.sha256()
    if os.stat(path)[0] & 0x4000:
        for name in sorted(os.listdir(path)):
            sha.update(name + digest(path + "/" + name))
    else:
        with plain_open(path, "rb") as file:
            sha.update(file.read())
    return binascii.hexlify(sha.digest()[:6]).decode()


def state(image):
    blocks_read.clear()
    vfs.mount(vfs.VfsLfs2(WatchedFlash(image), readsize=512), "/flash")  # in fewer calls
    os.chdir("/flash")
    loader = {"__name__": "loader"}
    with open("main.py") as file:
        exec(file.read(), loader)
    found = [digest(path) for path in (loader["firmware_folder"](), "main.py", "data")]
    os.chdir("/")
    vfs.umount("/flash")
    return found


def replay():
    with open("before.bin", "rb") as file:
        image = io.BytesIO(file.read())
    with open("writes.bin", "rb") as file:
        writes = io.BytesIO(file.read())
    states, cuts = [state(image)], 0
    while head := writes.read(8):
        at, size = struct.unpack("<II", head)
        data = writes.read(size)
        for part in (data[: size // 2], data):
            image.seek(at)
            image.write(part)
            cuts += 1
            # A block that the last look never read cannot change what the next one sees.
            if at // BLOCK_BYTES in blocks_read and (found := state(image)) != states[-1]:
                states.append(found)
    return {"cuts": cuts, "states": states}


print(json.dumps(replay()))
