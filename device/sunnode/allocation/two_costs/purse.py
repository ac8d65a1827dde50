"""What a node can afford in one epoch, as the bounds on its descendants' load."""

from sunnode.allocation.negotiation import UNIT, Negotiation

_KNEE = 10_000  # the utility is the logarithm of a rate plus this


class Purse:
    """The node gives way until its descendants' load fills `to_least`, which leaves it min_rate,
    or until that load and `share` times the level fill `to_best`."""

    def __init__(self, negotiation: Negotiation, weight: int, floor: int, min_rate: int) -> None:
        affordable, sensing = negotiation.limits
        self.room = affordable * UNIT
        self.dear = UNIT + sensing
        self.share = weight * 3 // 2
        self.to_least = self.room - self.dear * min_rate
        self.to_best = self.room + floor * self.share + _KNEE * sensing * weight // UNIT

    def give_way(self, negotiation: Negotiation, load: int, node: int) -> None:
        """Cuts the node's settled rate to what that load of its descendants leaves."""
        left = max(0, self.room - load) // self.dear
        if left < (negotiation.rate or 0):
            negotiation.rate = left
            negotiation.bottleneck = node
