"""Gives Python's heap its size, before the firmware is loaded.

Left alone, MicroPython adds an area to its heap whenever an allocation fails. The area is as large
as all before it, or as that allocation if it is larger, but at most ESP-IDF's largest free block.
So the second area is too small for a node, and the third leaves Wi-Fi nothing. An allocation that
is made to fail can choose the size instead.
"""

import gc

import esp32
import network

from sunnode.reserve import SET_UP_BYTES, left_bytes

_OVERHEAD = 40  # an area is one part in so many larger than its allocation, and 2 KB at least
_LEAST_OVERHEAD_BYTES = 2100
_LEAST_BYTES = 40 * 1024  # for any firmware
_MOST_BYTES = 160 * 1024  # with more to be had, MicroPython's own doubling does no harm
_PIECE_BYTES = 8192
_SLACK_BYTES = 256


def _allocate(size: int) -> list:
    """A list, because one can shrink in place."""
    return [None] * (size // 4)


def _add_area(size: int) -> list:
    return _allocate(size - max(_LEAST_OVERHEAD_BYTES, size // _OVERHEAD))


def _set_up_wifi() -> None:
    """This takes the memory that Wi-Fi keeps for good, and leaves the radio off."""
    network.WLAN(network.WLAN.IF_STA).active(False)  # a soft reset leaves it as it was


def claim(config: dict) -> list:
    """Takes what this board's ESP-IDF can spare. An empty area is given back, so the caller must
    keep the result, which lies in the new one."""
    if config.get("broker_ca"):
        # An area as small as this one can be cut only from the block as it is before Wi-Fi.
        anchor = _take_all_but(SET_UP_BYTES + left_bytes(config))
        _set_up_wifi()
        return anchor
    _set_up_wifi()
    return _take_all_but(left_bytes(config))


def _regions() -> list:
    """For each of ESP-IDF's: its largest free block, rounded down, and all that it has free."""
    return [(region[2], region[1]) for region in esp32.idf_heap_info(esp32.HEAP_DATA)]


def _idf_free() -> int:
    return sum([free for _, free in _regions()])


def _take_all_but(leave_bytes: int) -> list:
    gc.collect()
    largest, unrounded = max(_regions())
    wanted = min(max(_idf_free() - leave_bytes, _LEAST_BYTES), largest, _MOST_BYTES)
    heap = gc.mem_alloc() + gc.mem_free() - largest  # which MicroPython counts as free too
    doubling = heap + heap // _OVERHEAD + _SLACK_BYTES
    anchor: list = []
    if wanted >= doubling:
        anchor = _add_area(wanted)
    elif largest >= doubling + _LEAST_BYTES:
        # A smaller area can only be what is left of the block, beside one that is given back.
        pieces = [_add_area(max(doubling, unrounded - wanted))]
        free = _idf_free()
        while _idf_free() >= free and len(pieces) * _PIECE_BYTES < 2 * heap:
            pieces.append(_allocate(_PIECE_BYTES))
        anchor = pieces.pop()
        while pieces:
            pieces.pop().clear()  # a stale word on the stack may yet point at it
    # More than one block, or the collector takes the area for empty.
    anchor.clear()
    anchor.extend((0, 0, 0, 0, 0))
    gc.collect()
    return anchor
