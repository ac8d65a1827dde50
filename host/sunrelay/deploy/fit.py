"""Whether the board on the cable has the pins and the memory that its node needs."""

from sunrelay.deploy.heap import misfit
from sunrelay.deploy.memory import CHIP_MEMORY, Memory
from sunrelay.deploy.peak import Load
from sunrelay.deploy.session import Session
from sunrelay.errors import InputError
from sunrelay.network.chips import CHIPS
from sunrelay.network.model import NodeSpec
from sunrelay.network.pins import PinJob, first_misfit, pin_uses

_LEFT_BEHIND_BYTES = 12_000  # in ESP-IDF by the firmware that was running, until the next reset


def require_pins(board: Session, node: NodeSpec, chip: str | None) -> None:
    """`chip` is what the board says that it is. It decides, whatever the network file says."""
    refusal = f"The board on {board.port} cannot be {node.name}:"
    if chip in CHIPS and (wrong := first_misfit(node, CHIPS[chip])):
        cure = f', or set chip = "{chip}" for its default pins' if chip != node.chip else ""
        raise InputError(f"{refusal} {wrong.problem}{cure}.")
    # An image may withhold more pins than its chip does, as those with PSRAM do.
    for use in pin_uses(node):
        if not board.call("has_pin", use.pin, use.job is PinJob.ANALOG):
            raise InputError(
                f"{refusal} its MicroPython does not give GPIO{use.pin} for this job. "
                f"Set {use.setting} to another pin of the board."
            )


def require_memory(board: Session, load: Load, chip: str | None) -> Memory:
    """By what the board has, whatever the network file says."""
    memory = Memory(*board.call("memory"))
    fresh = CHIP_MEMORY.get(chip or "", memory)
    if memory.heap <= fresh.heap and 0 <= fresh.idf_free - memory.idf_free < _LEFT_BEHIND_BYTES:
        memory = fresh
    if problem := misfit(load, memory, f"the board on {board.port}"):
        raise InputError(problem)
    return memory
