"""`one-pass`, in which giving way is a smaller weight on the higher entries of the offer."""

from sunnode.allocation.negotiation import UNBOUNDED, UNIT, Negotiation
from sunnode.allocation.one_pass import OnePass, fill
from sunnode.allocation.two_costs.purse import Purse
from sunnode.store.tape import Tape
from sunnode.wire.control import offer


class _Negotiation(Negotiation):
    purse: Purse
    silent: list = []  # the entries of the children that offered nothing


def _offered(negotiation: Negotiation) -> "list[tuple[int, int]]":
    return [entry for parts in negotiation.heard.values() for entry in offer.entries(parts)]


class TwoCostOnePass(OnePass):
    def _new_negotiation(self, epoch: int) -> Negotiation:
        return _Negotiation(epoch)

    def _keep_open(self, tape: Tape, one: Negotiation) -> None:
        assert isinstance(one, _Negotiation)
        super()._keep_open(tape, one)
        if one.sent is not None:
            one.limits, one.silent = tape.swap(one.limits, one.silent)
            one.purse = Purse(one, self._weight, self._floor, self._min_rate)

    def _join(self, negotiation: Negotiation, entries: "list[tuple[int, int]]") -> int:
        assert isinstance(negotiation, _Negotiation)
        purse = negotiation.purse = Purse(negotiation, self._weight, self._floor, self._min_rate)
        negotiation.silent = entries[:]
        for entry in _offered(negotiation):
            negotiation.silent.remove(entry)
        costs = [(level, weight * UNIT) for level, weight in entries]
        costs += [(level, weight * purse.dear) for level, weight in self._bends]
        full = fill(costs, purse.room * UNIT)[0]
        most = fill(entries + [(UNBOUNDED, purse.share)], purse.to_best)[0]
        most = min(most, fill(entries, purse.to_least)[0])
        if entries and most > full:
            # From here on its own load falls as theirs rises. Both roundings overstate it.
            full += 1
            above = given = 0
            for level, weight in sorted(entries, reverse=True):
                if level > full:
                    above += weight
                    entries.append((level, given - above * UNIT // purse.dear))
                    given = above * UNIT // purse.dear
            entries.append((full, given))
        else:
            most = full
        entries += [(min(level, full), weight) for level, weight in self._bends]
        entries[:] = [(min(level, most), weight) for level, weight in entries]
        return most

    def _settle(self, negotiation: Negotiation, level: int, bottleneck: int) -> None:
        assert isinstance(negotiation, _Negotiation)
        super()._settle(negotiation, level, bottleneck)
        entries = _offered(negotiation) + negotiation.silent
        load = sum(min(most, level) * weight for most, weight in entries)
        negotiation.purse.give_way(negotiation, load, self._id)
