"""MAX-UTILITY-D in rounds, as in section 5.3 of the paper: one critical node a round.

In each round every node with unassigned nodes in its subtree *reports* the least common level
that it knows of, its own or a descendant's. The gateway sends the least of all back down as the
*verdict*. The critical node and all unassigned nodes below it take that level and leave.

Why it is right: the critical node's subtree cannot have more than that level, and no other
node needs it to have less. Fixing it leaves the same problem on a smaller tree.

It differs from the paper's text in these ways:

- A parent forwards the smaller level, not the larger.
- A report names its node, so that ties cannot confuse.
- A report also carries the subtree's unassigned weight and its assigned load. That replaces
  the counting stage, and the lists that ancestors would keep.
- A node's next bend, such as its max_rate, competes with the common levels. A verdict for one
  takes every node past its bends up to that level, and assigns those that have no more.
- The level at which a node begins to give way is one more bend.
- A child that falls silent is left out, with enough load set aside for whatever it may do.
"""

from sunnode.allocation.negotiation import UNBOUNDED, UNIT, Negotiation, Negotiator
from sunnode.wire.control import report, verdict
from sunnode.wire.control.report import Report
from sunnode.wire.control.verdict import BEND, GIVE_UP, SUBTREE, YOU, Verdict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.allocation.negotiation import Subtree

_MOST = 1 << 62


def _filling(room: int, weight: int) -> int:
    """The level at which that weight fills that room."""
    return min(UNBOUNDED - 1, max(0, room) // weight) if weight > 0 else UNBOUNDED


class _Negotiation(Negotiation):
    def __init__(self, epoch: int) -> None:
        super().__init__(epoch)
        self.round = 0
        self.level = 0  # of the last verdict
        self.load = 0  # of children that are done
        self.bends = 0  # how many of ours are passed
        self.gives_way = UNBOUNDED  # from this level
        # Up to the next bend each is a fixed load, and a weight that rises with the level.
        self.own = self.below = (0, 0)
        self.waiting: list[int] = []  # the children still in it, after the first round


class Rounds(Negotiator):
    child_kind = report.KIND
    parent_kind = verdict.KIND

    def _new_negotiation(self, epoch: int) -> Negotiation:
        return _Negotiation(epoch)

    def from_child(self, now: int, child: "Subtree", message: bytes) -> None:
        reported = report.read(message)
        negotiation = self._negotiation(reported.epoch)
        if not isinstance(negotiation, _Negotiation) or child.id in negotiation.flows:
            return
        first = not negotiation.round and negotiation.sent is None and not negotiation.finished
        if not first and child.id not in negotiation.waiting:
            self._dismiss(negotiation, child)
        elif reported.round == negotiation.round and negotiation.sent is None:
            negotiation.heard[child.id] = reported
            self.poll(now)

    def _gather(self, now: int, negotiation: Negotiation) -> None:
        assert isinstance(negotiation, _Negotiation) and negotiation.capacity is not None
        expected = negotiation.waiting
        if not negotiation.round:
            expected = [
                child.id
                for child in self._children.values()
                if not child.leaving or child.id in negotiation.heard
            ]
        heard = negotiation.heard
        silent = [
            node for node in expected if node not in heard or heard[node].round != negotiation.round
        ]
        for node in silent:
            if node in self._children and self._worth_waiting(
                now, negotiation, self._children[node]
            ):
                return
        for node in silent:
            self._leave_out(negotiation, node)

        giving = negotiation.level >= negotiation.gives_way
        ahead = [] if giving else self._bends[negotiation.bends :]
        load, weight = negotiation.load, 0
        least, critical, scope = ahead[0][0] if ahead else UNBOUNDED, self._id, BEND
        negotiation.waiting = []
        for node in sorted(expected):
            if node not in silent:
                reported = heard[node]
                load += reported.load
                if reported.level < UNBOUNDED:
                    negotiation.waiting.append(node)
                    weight += reported.weight
                    if reported.level < least:
                        least, critical, scope = reported.level, reported.critical, reported.scope
                else:
                    self._retire(negotiation, node, 0)
        if not self._root:
            negotiation.below = load, weight
            fixed, rising = negotiation.own
            # Rounded so as to overstate what is left of our load.
            slope = -(weight * UNIT // negotiation.dear) if giving else sum(b[1] for b in ahead)
            negotiation.own = fixed + negotiation.level * (rising - slope), slope
            load, weight = load + negotiation.own[0], weight + slope
            level, ours = self._affordable(negotiation, giving)
            if (filled := _filling(negotiation.capacity * UNIT - load, weight)) <= level:
                level, ours = filled, SUBTREE
            if level <= least and level < UNBOUNDED:
                least, critical, scope = level, self._id, ours
        negotiation.sent = []
        negotiation.finished = least == UNBOUNDED
        if not self._root:
            weight, load = min(weight, UNBOUNDED), max(-_MOST, min(load, _MOST))
            made = Report(
                negotiation.epoch, negotiation.round, least, critical, scope, weight, load
            )
            self._to_parent.append(report.write(made))
        elif not negotiation.finished:
            self._apply(now, negotiation, least, critical, scope)

    def _affordable(self, negotiation: _Negotiation, giving: bool) -> "tuple[int, int]":
        """The level at which our budget next matters, and the scope of a verdict for it."""
        (load, weight), (fixed, rising), dear = negotiation.below, negotiation.own, negotiation.dear
        to_least, to_best = self._rooms(negotiation)
        most = min(
            _filling(to_best - load, weight + self._share), _filling(to_least - load, weight)
        )
        if giving:
            return most if negotiation.waiting else UNBOUNDED, SUBTREE
        room = (negotiation.room - load) * UNIT - fixed * dear
        full = _filling(room, weight * UNIT + rising * dear)
        negotiation.gives_way = UNBOUNDED
        if dear == UNIT or not negotiation.waiting or most <= full:
            return full, SUBTREE
        negotiation.gives_way = full + 1
        return full + 1, BEND

    def _leave_out(self, negotiation: _Negotiation, node: int) -> None:
        """The last verdict may have reached its subtree, and the rest of it will fall back."""
        child = self._children.get(node)
        reported = negotiation.heard.get(node)
        if reported:
            negotiation.load += reported.load + negotiation.level * reported.weight
        if child:
            negotiation.load += self._min_rate * UNIT * child.size
            self._dismiss(negotiation, child)

    def _dismiss(self, negotiation: _Negotiation, child: "Subtree") -> None:
        child.tell(verdict.write(Verdict(negotiation.epoch, 0, 0, 0, GIVE_UP)))

    def _retire(self, negotiation: _Negotiation, node: int, level: int) -> None:
        reported = negotiation.heard[node]
        load = reported.load + level * reported.weight
        negotiation.load += load
        negotiation.flows[node] = load // UNIT

    def from_parent(self, now: int, message: bytes) -> None:
        epoch, number, level, critical, scope = verdict.read(message)
        negotiation = self.negotiations.get(epoch)
        if not negotiation or negotiation.finished:
            return
        if scope == GIVE_UP or (negotiation.sent is not None and number == negotiation.round):
            self._apply(now, negotiation, min(level, UNBOUNDED), critical, scope)

    def _apply(
        self, now: int, negotiation: _Negotiation, level: int, critical: int, scope: int
    ) -> None:
        if critical == self._id and scope == SUBTREE:
            scope = YOU
        # The rate of a node that may yet give way holds only until the next verdict.
        unsettled = negotiation.rate is None or negotiation.dear > UNIT
        if unsettled and scope != GIVE_UP and not self._root:
            negotiation.bends += sum(bend <= level for bend, _ in self._bends[negotiation.bends :])
            risen = negotiation.bends == len(self._bends) or level >= negotiation.gives_way
            if scope == YOU or risen:
                load, weight = negotiation.below
                self._settle(negotiation, level, critical, load + level * weight)
        message = verdict.write(
            Verdict(negotiation.epoch, negotiation.round, level, critical, scope)
        )
        for node in list(negotiation.waiting):
            if node in self._children:
                self._children[node].tell(message)
            if scope == YOU or (scope == SUBTREE and node == critical):
                self._retire(negotiation, node, level)
                negotiation.waiting.remove(node)
        negotiation.finished = scope >= YOU
        if not negotiation.finished:
            negotiation.round = (negotiation.round + 1) & 0xFFFF
            negotiation.level = level
            negotiation.since = now
            negotiation.sent = None
            self._gather(now, negotiation)

    def new_parent(self, parent: int) -> None:
        """Rounds cannot be carried to another parent: a negotiation that has begun is given up."""
        self.parent = parent
        self._to_parent.clear()
        for negotiation in self.negotiations.values():
            if not negotiation.finished and (negotiation.round or negotiation.sent is not None):
                self._apply(0, negotiation, 0, 0, GIVE_UP)
