"""Where a node's state and its outbox wait out a deep sleep.

Each of the two goes into the RTC's memory if there is room, so most nodes write nothing to flash.
Otherwise it goes into a file, unless that already holds the same, and the memory has its checksum.
"""

from binascii import crc32
from struct import pack, unpack_from

from sunnode.overlays import overlay
from sunnode.store.outbox import Outbox
from sunnode.store.tape import Reader, Writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.ports import Flash, Memory

# Raise this whenever a `keep` or a `carry` method changes. Firmware of another layout takes over
# only the time.
LAYOUT = 2
_MEMORY_BYTES = 2020  # of 2,048, less the loader's byte and what is written around the two
_STATE, _OUTBOX = "kept-state", "kept-outbox"
_PIECE_BYTES = 1024


class Kept:
    def __init__(self, config: dict, flash: "Flash", memory: "Memory") -> None:
        self._flash = flash
        self.memory = memory
        self._shape = config.get("shape", 0) ^ LAYOUT  # of the settings that shape the state
        self._on_flash: dict = {}  # the checksum of each file that is known
        self.state = b""

    @overlay("keep")
    def take(self, outbox: Outbox) -> bool:
        """Sets `state`, if there was a sleep. Says whether all of it suits this firmware, and
        fills the outbox if so."""
        data = self.memory.take()
        if len(data) < 4 or unpack_from("<I", data)[0] != crc32(data[4:]):
            return False
        shape, state, items = Reader(data[4:]).swap(0, 0, 0)
        try:
            if isinstance(state, int):
                self._on_flash[_STATE], state = state, self._flash.read(_STATE)
                if crc32(state) != self._on_flash.pop(_STATE):
                    return False
            self.state = state
            if shape == self._shape and self._fill(outbox, items):
                return True
        except OSError:
            pass
        outbox.size = 0
        return False

    def _fill(self, outbox: Outbox, items: "bytes | int") -> bool:
        if not isinstance(items, int):
            return outbox.add(items)
        while piece := self._flash.read(_OUTBOX, outbox.size, _PIECE_BYTES):
            if not outbox.add(piece):
                return False
        if crc32(outbox.held()) == items:
            self._on_flash[_OUTBOX] = items
        return _OUTBOX in self._on_flash

    def put(self, state: bytearray, outbox: Outbox) -> bool:
        """False if a file was needed, and could not be written."""
        tape = Writer()
        tape.swap(self._shape)
        for name, piece in ((_STATE, state), (_OUTBOX, outbox.held())):
            if len(tape.data) + len(piece) <= _MEMORY_BYTES:
                tape.swap(piece)
            elif tape.one(crc32(piece)) != self._on_flash.get(name):
                try:
                    self._flash.replace(name, piece)
                except OSError:
                    return False
        self.memory.put(pack("<I", crc32(tape.data)) + tape.data)
        return True
