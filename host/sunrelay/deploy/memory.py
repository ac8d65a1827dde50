"""The heap that a board's firmware gets, by the memory that its chip has."""

from typing import Any, NamedTuple

from sunnode.reserve import left_bytes
from sunrelay.network.model import NodeSpec


class Memory(NamedTuple):
    """A board's bytes once Wi-Fi is set up, and before the firmware has sized the heap."""

    heap: int
    idf_free: int
    idf_largest: int


# The esp32's and the esp32-c3's are measured. The others are estimates from their RAM.
CHIP_MEMORY = {
    "esp32": Memory(56_000, 102_400, 102_400),
    "esp32-s2": Memory(36_000, 60_000, 57_344),
    "esp32-s3": Memory(64_000, 118_000, 110_592),
    "esp32-c3": Memory(64_000, 118_000, 110_592),
    "esp32-c6": Memory(64_000, 118_000, 110_592),
}
WITH_PSRAM = Memory(56_000, 2_000_000, 2_000_000)  # the least that modules have
# For garbage, the gaps between what is live, and what `doctor` adds: on a node or a solar gateway,
# which change overlays all the time, and on any other gateway
WORKING_BYTES = (16_000, 12_000)
_TLS_WORKING_BYTES = (8_400, 9_500)  # on a leaf or such a gateway, which load tightly packed
_ROUNDING_BYTES = 1024  # of the area beside TLS, which is what another leaves of a block


def has_psram(memory: Memory) -> bool:
    return memory.idf_free > WITH_PSRAM.idf_free // 2


def memory_of(node: NodeSpec) -> Memory:
    return WITH_PSRAM if node.psram else CHIP_MEMORY[node.chip]


def heap_bytes(config: dict[str, Any], memory: Memory) -> int:
    """As sunnode.board.heap sizes it. An area's tables take 3 bytes of every 131."""
    area = min(memory.idf_free - left_bytes(config), memory.idf_largest)
    area -= _ROUNDING_BYTES * bool(config.get("broker_ca"))
    return memory.heap + area * 128 // 131


def room_bytes(config: dict[str, Any], memory: Memory) -> int:
    is_mains_gateway = not (config["id"] or "solar_gateway" in config)
    working = WORKING_BYTES[is_mains_gateway]
    if config.get("broker_ca") and (is_mains_gateway or "leaf" in config):
        working = _TLS_WORKING_BYTES[is_mains_gateway]
    return heap_bytes(config, memory) - working
