"""Flash erases in a year of 15-minute epochs: the real journal on MicroPython's real littlefs.

The block device is 2 MB of RAM in blocks of 4 KB, the file system of a 4 MB ESP32.
"""

import os
import subprocess

from sunrelay.bundled import FIRMWARE
from sunrelay.emulator.micropython import interpreter

YEAR = """
import os, struct, vfs
from sunnode.wire import items
from sunnode.wire.items import record
from sunnode.board.flash import Folder
from sunnode.store.journal import Journal, files_for
from sunnode.ports import Ports
from sunnode.store.state import SavedState

class Chip:
    blocks = [bytearray(4096) for _ in range(512)]
    erases = [0] * 512
    def readblocks(self, block, into, at=0):
        into[:] = memoryview(self.blocks[block])[at : at + len(into)]
    def writeblocks(self, block, data, at=0):
        self.blocks[block][at : at + len(data)] = data
    def ioctl(self, request, block):
        if request == 6:
            self.erases[block] += 1
            self.blocks[block][:] = b"\\xff" * 4096
        return {4: 512, 5: 4096}.get(request, 0)

vfs.VfsLfs2.mkfs(Chip())
vfs.mount(vfs.VfsLfs2(Chip()), "/chip")
flash = Folder("/chip/data")
journal, state = Journal(flash, files_for(900)), SavedState(Ports(flash, os.urandom))
state.supply = bytes(137)
body = record.write(record.Record(*[0] * 19), [0] * 7, 0)
for epoch in range(365 * 96):
    assert journal.append(items.write(record.KIND, 1, 1, epoch, body))
    assert epoch % 16 or state.save()
days = sum(1 for _ in journal.entries()) / 96
print("%d erases, %d on the busiest block; %.1f days held in %d files" % (
    sum(Chip.erases), max(Chip.erases), days, len(flash.names()) - 1))
"""

if __name__ == "__main__":
    subprocess.run(
        [*interpreter.command(), "-X", "heapsize=16m", "-c", YEAR],
        env=os.environ | {"MICROPYPATH": str(FIRMWARE.parent)},
        check=True,
    )
