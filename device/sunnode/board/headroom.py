"""Raises MemoryError where ESP-IDF, short of memory, would abort or go deaf.

Nothing can stop the heap from growing: if it is ever full, it takes ESP-IDF's largest free block.
So the loops look before they start the radio or TLS, and now and then while the radio is on.
"""

import gc

import esp32

from sunnode.reserve import RUNNING_BYTES

_LOOK_MS = 5000


def _idf_free() -> int:
    return sum([region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA)])


class Headroom:
    _look_at = 0

    def require(self, least_bytes: int) -> None:
        if _idf_free() < least_bytes:
            gc.collect()  # gives back an area that has emptied, and a closed connection's TLS
            if (free := _idf_free()) < least_bytes:
                raise MemoryError("ESP-IDF has %d bytes, and needs %d" % (free, least_bytes))

    def watch(self, now_ms: int) -> None:
        if now_ms >= self._look_at:
            self._look_at = now_ms + _LOOK_MS
            self.require(RUNNING_BYTES)
