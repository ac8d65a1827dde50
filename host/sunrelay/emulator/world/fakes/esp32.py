"""The ESP32's own module, as far as it tells of ESP-IDF's memory."""

import world

HEAP_DATA = 4

_FREE_BYTES = 41_000  # on a plain ESP32 with Wi-Fi, once MicroPython's heap has doubled


def idf_heap_info(capabilities: int) -> list:
    """For each region: its size, what is free, the largest free block, and the least ever free."""
    free = world.facts.get("idf_free", _FREE_BYTES)
    largest = world.facts.get("idf_largest", 0)  # only where `gc.mem_free` is made to count it too
    return [(15_072, free // 4, 0, 0), (113_840, free - free // 4, largest, 0)]
