"""Whether the board on the cable has the pins that its node is configured with."""

from sunrelay.deploy.session import Session
from sunrelay.errors import InputError
from sunrelay.network.chips import CHIPS
from sunrelay.network.model import NodeSpec
from sunrelay.network.pins import PinJob, first_misfit, pin_uses


def require_pins(board: Session, node: NodeSpec, chip: str | None) -> None:
    """`chip` is what the board says that it is. It decides, whatever the network file says."""
    refusal = f"The board on {board.port} cannot be {node.name}:"
    if chip in CHIPS and (misfit := first_misfit(node, CHIPS[chip])):
        cure = f', or set chip = "{chip}" for its default pins' if chip != node.chip else ""
        raise InputError(f"{refusal} {misfit.problem}{cure}.")
    # An image may withhold more pins than its chip does, as those with PSRAM do.
    for use in pin_uses(node):
        if not board.call("has_pin", use.pin, use.job is PinJob.ANALOG):
            raise InputError(
                f"{refusal} its MicroPython does not give GPIO{use.pin} for this job. "
                f"Set {use.setting} to another pin of the board."
            )
