"""Flash erases in a year of 15-minute epochs: the real stores on MicroPython's real littlefs.

The block device is 2 MB of RAM in blocks of 4 KB, the file system of a 4 MB ESP32. 200 KB of it
hold firmware that never moves. The first case, which writes only the journal, is the baseline.
"""

import os
import subprocess

from sunrelay.bundled import FIRMWARE
from sunrelay.emulator.micropython import interpreter

RATED_ERASES = 100_000
# Bytes of outbox that a deep sleep puts on flash each epoch, and readings that are stored
CASES = {
    "a healthy node": (0, 0),
    "a relay of 20 that deep-sleeps": (5000, 0),
    "no gateway all year, four values a minute": (0, 15),
}

YEAR = """
import os, vfs
from sunnode.wire import items
from sunnode.wire.items import record
from sunnode.board.flash import Folder
from sunnode.store.journal import Journal, files_for
from sunnode.store.shelf import Shelf, shelf_files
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
Folder("/chip/firmware").replace("code", bytes(200_000))
flash = Folder("/chip/data")
journal, state = Journal(flash, files_for(900)), SavedState(Ports(flash, os.urandom))
shelf = Shelf(flash, shelf_files(files_for(900)))
state.supply = bytes(137)
body = record.write(record.Record(*[0] * 19), [0] * 7, 0)
for epoch in range(DAYS * 96):
    assert journal.append(items.write(record.KIND, 1, 1, epoch, body))
    assert epoch % 16 or state.save()
    if KEPT:
        flash.replace("kept-state", bytes(2200))
        flash.replace("kept-outbox", bytes(KEPT))
        vfs.umount("/chip")  # as each boot does
        vfs.mount(vfs.VfsLfs2(Chip()), "/chip")
    numbers = range(epoch * STORED, (epoch + 1) * STORED)
    shelf.append([(1, 2, seq, 1_800_000_000_000 + 60_000 * seq, bytes(16)) for seq in numbers])
print(sum(Chip.erases), max(Chip.erases))
"""


def erases(kept_bytes: int, stored: int, days: int) -> tuple[int, int]:
    """In all, and of the busiest block."""
    script = f"KEPT, STORED, DAYS = {kept_bytes}, {stored}, {days}\n{YEAR}"
    said = subprocess.check_output(
        [*interpreter.command(), "-X", "heapsize=16m", "-c", script],
        env=os.environ | {"MICROPYPATH": str(FIRMWARE.parent)},
    )
    total, busiest = map(int, said.split())
    return total, busiest


if __name__ == "__main__":
    for name, case in CASES.items():
        total, busiest = erases(*case, 365)
        print(
            f"{name}: {total:,} erases, {busiest:,} on the busiest block, "
            f"which allows {RATED_ERASES / busiest:.0f} years",
            flush=True,
        )
