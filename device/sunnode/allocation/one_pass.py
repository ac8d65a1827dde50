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

from struct import pack, unpack_from

from sunnode.allocation.negotiation import UNBOUNDED, UNIT, Negotiation, Talk
from sunnode.net.frames import GRANT, OFFER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.net.children import Child

_OFFER = "<BIBB"  # kind, epoch, which part, how many parts; then pairs of level and weight
_OFFER_BYTES = 7
_PART_BYTES = 8 * 18
_GRANT = "<BIIH"  # kind, epoch, level, the node that set it
_GRANT_BYTES = 11


def fill(entries: "list[tuple[int, int]]", capacity: int) -> "tuple[int, list[tuple[int, int]]]":
    """The common level at which `entries` fit `capacity`, and the entries cut to it."""
    room = capacity * UNIT
    above = sum(entry[1] for entry in entries)
    kept: list[tuple[int, int]] = []
    common = UNBOUNDED
    for level, weight in sorted(entries):
        if above > 0 and level * above > room:
            common = level = min(UNBOUNDED - 1, max(0, room // above))
            weight = above
        room -= level * weight
        above -= weight
        if kept and kept[-1][0] == level:
            weight += kept.pop()[1]
        kept.append((level, max(-UNBOUNDED, min(weight, UNBOUNDED))))
        if common != UNBOUNDED:
            break
    return common, kept


class _Talk(Talk):
    level = UNBOUNDED


def _entries(parts: "list[bytes]") -> "list[tuple[int, int]]":
    data = b"".join(parts)
    return [unpack_from("<Ii", data, at) for at in range(0, len(data), 8)]


class OnePass(Negotiation):
    def _new_talk(self, epoch: int) -> Talk:
        return _Talk(epoch)

    def from_child(self, now: int, child: "Child", note: bytes) -> None:
        if note[0] != OFFER or len(note) <= _OFFER_BYTES or len(note) % 8 != _OFFER_BYTES:
            raise ValueError("offer")
        _, epoch, part, parts = unpack_from(_OFFER, note)
        if part >= parts:
            raise ValueError("offer")
        if self._root:  # mains power limits nobody
            if part + 1 == parts:
                child.tell(pack(_GRANT, GRANT, epoch, UNBOUNDED, self._id))
            return
        talk = self._talk(epoch)
        if talk and talk.sent is None:
            if len(talk.heard.get(child.id, ())) != parts:
                talk.heard[child.id] = [b""] * parts
            talk.heard[child.id][part] = note[_OFFER_BYTES:]

    def _gather(self, now: int, talk: Talk) -> None:
        if self._root:
            talk.finished = True
            return
        entries = list(self._bends)
        offers = {}
        for child in self._children.values():
            parts = talk.heard.get(child.id)
            if parts and all(parts):
                offers[child.id] = parts
                entries += _entries(parts)
            elif child.leaving:
                continue
            elif self._worth_waiting(now, talk, child):
                return
            else:
                entries.append((self._min_rate, child.size * UNIT))
        assert isinstance(talk, _Talk) and talk.capacity is not None
        talk.heard = offers
        talk.level, kept = fill(entries, talk.capacity)
        data = b"".join([pack("<Ii", level, weight) for level, weight in kept])
        count = min(255, -(-len(data) // _PART_BYTES))
        talk.sent = [
            pack(_OFFER, OFFER, talk.epoch, part, count)
            + data[part * _PART_BYTES : (part + 1) * _PART_BYTES]
            for part in range(count)
        ]
        self._notes_up.extend(talk.sent)

    def from_parent(self, now: int, note: bytes) -> None:
        if note[0] != GRANT or len(note) != _GRANT_BYTES:
            raise ValueError("grant")
        _, epoch, level, bottleneck = unpack_from(_GRANT, note)
        talk = self.talks.get(epoch)
        if not talk or talk.sent is None or talk.finished:
            return
        if talk.level <= level:
            level, bottleneck = talk.level, self._id
        self._settle(talk, level, bottleneck)
        for node, parts in talk.heard.items():
            load = sum(min(entry[0], level) * entry[1] for entry in _entries(parts))
            talk.flows[node] = load // UNIT
            if node in self._children:
                self._children[node].tell(pack(_GRANT, GRANT, epoch, level, bottleneck))
        talk.finished = True
        talk.heard = {}

    def new_parent(self, parent: int) -> None:
        """An offer holds for any parent, if that one has not yet made its own."""
        self.parent = parent
        self._notes_up.clear()
        for talk in self.talks.values():
            if talk.sent and not talk.finished:
                self._notes_up.extend(talk.sent)
