"""Where a node's state and its outbox wait out a deep sleep.

Each of the two goes into the RTC's memory if there is room, so most nodes write nothing to flash.
Otherwise it goes into a file, unless that already holds the same, and the memory has its checksum.
"""

from binascii import crc32
from struct import pack, unpack_from

from sunnode.hints import Flash, Memory
from sunnode.store.outbox import Outbox
from sunnode.store.tape import Reader, Writer

_MEMORY_BYTES = 2020  # of 2,048, less the loader's byte and what is written around the two
_STATE, _OUTBOX = "kept-state", "kept-outbox"
_PIECE_BYTES = 1024


def take(memory: "Memory", flash: "Flash", shape: int, outbox: Outbox) -> "tuple[bytes, bool, int]":
    """The state, if there was a sleep; whether it has this shape, in which case the outbox is
    filled; and the checksum of the outbox's file, or -1."""
    data, state = memory.take(), b""
    if len(data) >= 4 and unpack_from("<I", data)[0] == crc32(data[4:]):
        its_shape, held, items = Reader(data[4:]).swap(0, 0, 0)
        try:
            if not isinstance(held, int):
                state = held
            elif crc32(stored := flash.read(_STATE)) == held:
                state = stored
            if not state or its_shape != shape:
                pass
            elif isinstance(items, int):
                while piece := flash.read(_OUTBOX, outbox.size, _PIECE_BYTES):
                    if not outbox.add(piece):
                        break
                if crc32(outbox.held()) == items:
                    return state, True, items
            elif outbox.add(items):
                return state, True, -1
        except OSError:
            pass
    outbox.size = 0
    return state, False, -1


def put(
    memory: "Memory", flash: "Flash", shape: int, state: bytearray, outbox: Outbox, on_flash: int
) -> bool:
    """`on_flash` is the checksum that `take` gave. False if a file could not be written."""
    tape = Writer()
    tape.swap(shape)
    for name, piece, known in ((_STATE, state, -1), (_OUTBOX, outbox.held(), on_flash)):
        if len(tape.data) + len(piece) <= _MEMORY_BYTES:
            tape.swap(piece)
        elif tape.one(crc32(piece)) != known:
            try:
                flash.replace(name, piece)
            except OSError:
                return False
    memory.put(pack("<I", crc32(tape.data)) + tape.data)
    return True
