"""`rounds`, in which the level where a node begins to give way is one more of its bends."""

from sunnode.allocation.negotiation import UNBOUNDED, UNIT, Negotiation
from sunnode.allocation.rounds import InRounds, Rounds, filling
from sunnode.allocation.two_costs.purse import Purse
from sunnode.wire.control.verdict import SUBTREE


class _Negotiation(InRounds):
    purse: Purse
    gives_way = UNBOUNDED  # from this level
    # Up to the next bend each is a fixed load, and a weight that rises with the level.
    own = below = (0, 0)


class TwoCostRounds(Rounds):
    def _new_negotiation(self, epoch: int) -> Negotiation:
        return _Negotiation(epoch)

    def _join(self, negotiation: InRounds, load: int, weight: int) -> "tuple[int, int, int, int]":
        assert isinstance(negotiation, _Negotiation)
        purse = negotiation.purse = Purse(negotiation, self._weight, self._floor, self._min_rate)
        negotiation.below = load, weight
        most = filling(purse.to_best - load, weight + purse.share)
        most = min(most, filling(purse.to_least - load, weight))
        if negotiation.level >= negotiation.gives_way:
            fixed, before = negotiation.own
            rising = -(weight * UNIT // purse.dear)  # rounded so as to overstate our load
            fixed += negotiation.level * (before - rising)
            least, scope = most if negotiation.waiting else UNBOUNDED, SUBTREE
        else:
            least, scope, fixed, rising = super()._join(negotiation, 0, 0)
            room = (purse.room - load) * UNIT - fixed * purse.dear
            full = filling(room, weight * UNIT + rising * purse.dear)
            gives_way = negotiation.waiting and most > full
            negotiation.gives_way = full + 1 if gives_way else UNBOUNDED
            if gives_way:
                least = min(least, full + 1)
            elif full <= least:
                least, scope = full, SUBTREE
        negotiation.own = fixed, rising
        return least, scope, load + fixed, weight + rising

    def _rise(self, negotiation: InRounds, level: int, critical: int, stopped: bool) -> None:
        """While it has descendants that rise, its rate holds only until the next verdict."""
        assert isinstance(negotiation, _Negotiation)
        negotiation.rate = None
        super()._rise(negotiation, level, critical, stopped or level >= negotiation.gives_way)
        load, weight = negotiation.below
        negotiation.purse.give_way(negotiation, load + level * weight, self._id)
