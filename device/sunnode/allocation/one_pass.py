"""MAX-UTILITY-D in one round trip.

Up: a node merges its children's lists of (level, weight), adds its own bends, and lowers the
highest levels to one common level until the load fits its capacity. It keeps that level and
*offers* the list to its parent. Down: a node's level is the smaller of its own and the one its
parent *grants*, and it grants that to its children.

Why it is right: a list is the optimum of its subtree alone, and all that the rest of the tree
can do to a subtree is limit its total. With a concave utility the cheapest way to meet a
smaller total is to cut the highest rates first, which is to impose one common level. So the
rest of the tree needs to tell a subtree only that level.

A child that offers nothing is entered at min_rate, the most that its subtree falls back to.
"""

from sunnode.allocation.negotiation import UNBOUNDED, UNIT, Negotiation, Negotiator
from sunnode.wire.control import grant, offer
from sunnode.wire.control.grant import Grant

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.allocation.negotiation import Subtree


def highest(entries: "list[tuple[int, int]]", room: int) -> int:
    """The level at which the load of `entries` fills `room`."""
    above = sum(weight for _, weight in entries)
    for level, weight in sorted(entries):
        if above > 0 and level * above > room:
            return min(UNBOUNDED - 1, max(0, room // above))
        room -= level * weight
        above -= weight
    return UNBOUNDED


def fill(entries: "list[tuple[int, int]]", capacity: int, most: int = UNBOUNDED) -> tuple:
    """The common level, up to `most`, at which `entries` fit `capacity`, and those cut to it."""
    common = min(most, highest(entries, capacity * UNIT))
    kept: list[tuple[int, int]] = []
    for level, weight in sorted(entries):
        level = min(level, common)
        if kept and kept[-1][0] == level:
            weight += kept.pop()[1]
        kept.append((level, max(-UNBOUNDED, min(weight, UNBOUNDED))))
    return common, kept


class _Negotiation(Negotiation):
    level = UNBOUNDED
    silent = 0  # the weight of the children that offered nothing


class OnePass(Negotiator):
    child_kind = offer.KIND
    parent_kind = grant.KIND

    def _new_negotiation(self, epoch: int) -> Negotiation:
        return _Negotiation(epoch)

    def from_child(self, now: int, child: "Subtree", message: bytes) -> None:
        offered = offer.read(message)
        if self._root:  # mains power limits nobody
            if offered.part + 1 == offered.parts:
                child.tell(grant.write(Grant(offered.epoch, UNBOUNDED, self._id)))
            return
        negotiation = self._negotiation(offered.epoch)
        if negotiation and negotiation.sent is None:
            if len(negotiation.heard.get(child.id, ())) != offered.parts:
                negotiation.heard[child.id] = [b""] * offered.parts
            negotiation.heard[child.id][offered.part] = offered.packed

    def _gather(self, now: int, negotiation: Negotiation) -> None:
        if self._root:
            negotiation.finished = True
            return
        entries = []
        silent = 0
        offers = {}
        for child in self._children.values():
            parts = negotiation.heard.get(child.id)
            if parts and all(parts):
                offers[child.id] = parts
                entries += offer.entries(parts)
            elif child.leaving:
                continue
            elif self._worth_waiting(now, negotiation, child):
                return
            else:
                silent += child.size * UNIT
        assert isinstance(negotiation, _Negotiation) and negotiation.capacity is not None
        negotiation.heard = offers
        if silent:
            negotiation.silent = silent
            entries.append((self._min_rate, silent))
        most = self._join(negotiation, entries)
        negotiation.level, kept = fill(entries, negotiation.capacity, most)
        negotiation.sent = offer.write(negotiation.epoch, kept)
        self._to_parent.extend(negotiation.sent)

    def _join(self, negotiation: Negotiation, entries: "list[tuple[int, int]]") -> int:
        """Adds this node to its descendants' entries, and gives the level that it can afford."""
        dear = negotiation.dear
        costs = [(level, weight * UNIT) for level, weight in entries]
        costs += [(level, weight * dear) for level, weight in self._bends]
        full = highest(costs, negotiation.room * UNIT)
        to_least, to_best = self._rooms(negotiation)
        most = highest(entries + [(UNBOUNDED, self._share)], to_best)
        most = min(most, highest(entries, to_least))
        if dear == UNIT or not entries or most <= full:
            entries += self._bends
            return full
        # From here on its own load falls as theirs rises. Both roundings overstate what is left.
        full += 1
        above = given = 0
        for level, weight in sorted(entries, reverse=True):
            if level > full:
                above += weight
                entries.append((level, given - above * UNIT // dear))
                given = above * UNIT // dear
        entries.append((full, given))
        entries += [(min(level, full), weight) for level, weight in self._bends]
        return most

    def from_parent(self, now: int, message: bytes) -> None:
        epoch, level, bottleneck = grant.read(message)
        negotiation = self.negotiations.get(epoch)
        if not negotiation or negotiation.sent is None or negotiation.finished:
            return
        if negotiation.level <= level:
            level, bottleneck = negotiation.level, self._id
        total = min(self._min_rate, level) * negotiation.silent
        for node, parts in negotiation.heard.items():
            load = sum(min(most, level) * weight for most, weight in offer.entries(parts))
            negotiation.flows[node] = load // UNIT
            total += load
            if node in self._children:
                self._children[node].tell(grant.write(Grant(epoch, level, bottleneck)))
        self._settle(negotiation, level, bottleneck, total)
        negotiation.finished = True
        negotiation.heard = {}

    def new_parent(self, parent: int) -> None:
        """An offer holds for any parent, if that one has not yet made its own."""
        self.parent = parent
        self._to_parent.clear()
        for negotiation in self.negotiations.values():
            if negotiation.sent and not negotiation.finished:
                self._to_parent.extend(negotiation.sent)
