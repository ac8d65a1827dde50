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
- A child that falls silent is left out, with enough load set aside for whatever it may do.
"""

from struct import pack, unpack_from

from sunnode.allocation.negotiation import UNBOUNDED, UNIT, Negotiation, Talk
from sunnode.net.frames import REPORT, VERDICT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.net.children import Child

# kind, epoch, round, level (unbounded once all are assigned), critical node, scope, and the
# subtree's load as a weight that rises with the level and a fixed part
_REPORT = "<BIHIHBIq"
_REPORT_BYTES = 26
_VERDICT = "<BIHIHB"  # kind, epoch, round, level, critical node, scope
_VERDICT_BYTES = 14
_MOST = 1 << 62

# Scopes
_SUBTREE = 0  # the critical node and the unassigned nodes below it
_BEND = 1  # no subtree is full yet
_YOU = 2  # the critical node is above the receiver
_GIVE_UP = 3  # the receiver has been left out


class _Talk(Talk):
    def __init__(self, epoch: int) -> None:
        super().__init__(epoch)
        self.round = 0
        self.level = 0  # of the last verdict
        self.load = 0  # of our bends that are passed, and of children that have left the talk
        self.bends = 0  # how many are passed
        self.waiting: list[int] = []  # the children still in it, after the first round


class Rounds(Negotiation):
    def _new_talk(self, epoch: int) -> Talk:
        return _Talk(epoch)

    def from_child(self, now: int, child: "Child", note: bytes) -> None:
        if note[0] != REPORT or len(note) != _REPORT_BYTES:
            raise ValueError("report")
        report = unpack_from(_REPORT, note)[2:]
        talk = self._talk(unpack_from("<I", note, 1)[0])
        if not isinstance(talk, _Talk) or child.id in talk.flows:
            return
        first = not talk.round and talk.sent is None and not talk.finished
        if not first and child.id not in talk.waiting:
            self._dismiss(talk, child)
        elif report[0] == talk.round and talk.sent is None:
            talk.heard[child.id] = report
            self.poll(now)

    def _gather(self, now: int, talk: Talk) -> None:
        assert isinstance(talk, _Talk) and talk.capacity is not None
        expected = talk.waiting
        if not talk.round:
            expected = [
                child.id
                for child in self._children.values()
                if not child.leaving or child.id in talk.heard
            ]
        silent = [node for node in expected if talk.heard.get(node, (-1,))[0] != talk.round]
        for node in silent:
            if node in self._children and self._worth_waiting(now, talk, self._children[node]):
                return
        for node in silent:
            self._leave_out(talk, node)

        ahead = self._bends[talk.bends :]
        weight = sum(bend[1] for bend in ahead)
        load = talk.load
        best = (ahead[0][0] if ahead else UNBOUNDED, self._id, _BEND)
        talk.waiting = []
        for node in sorted(expected):
            if node not in silent:
                report = talk.heard[node]
                load += report[5]
                if report[1] < UNBOUNDED:
                    talk.waiting.append(node)
                    weight += report[4]
                    if report[1] < best[0]:
                        best = report[1:4]
                else:
                    self._retire(talk, node, 0)
        if weight and not self._root:
            level = min(UNBOUNDED - 1, max(0, talk.capacity * UNIT - load) // weight)
            if level <= best[0]:
                best = (level, self._id, _SUBTREE)
        talk.sent = []
        talk.finished = best[0] == UNBOUNDED
        if not self._root:
            fields = (
                (talk.epoch, talk.round)
                + best
                + (min(weight, UNBOUNDED), max(-_MOST, min(load, _MOST)))
            )
            self._notes_up.append(pack(_REPORT, REPORT, *fields))
        elif not talk.finished:
            self._apply(now, talk, best[0], best[1], best[2])

    def _leave_out(self, talk: _Talk, node: int) -> None:
        """The last verdict may have reached its subtree, and the rest of it will fall back."""
        child = self._children.get(node)
        report = talk.heard.get(node)
        if report:
            talk.load += report[5] + talk.level * report[4]
        if child:
            talk.load += self._min_rate * UNIT * child.size
            self._dismiss(talk, child)

    def _dismiss(self, talk: _Talk, child: "Child") -> None:
        child.tell(pack(_VERDICT, VERDICT, talk.epoch, 0, 0, 0, _GIVE_UP))

    def _retire(self, talk: _Talk, node: int, level: int) -> None:
        report = talk.heard[node]
        load = report[5] + level * report[4]
        talk.load += load
        talk.flows[node] = load // UNIT

    def from_parent(self, now: int, note: bytes) -> None:
        if note[0] != VERDICT or len(note) != _VERDICT_BYTES:
            raise ValueError("verdict")
        _, epoch, number, level, critical, scope = unpack_from(_VERDICT, note)
        talk = self.talks.get(epoch)
        if not talk or talk.finished:
            return
        if scope == _GIVE_UP or (talk.sent is not None and number == talk.round):
            self._apply(now, talk, min(level, UNBOUNDED), critical, scope)

    def _apply(self, now: int, talk: _Talk, level: int, critical: int, scope: int) -> None:
        if critical == self._id and scope == _SUBTREE:
            scope = _YOU
        if talk.rate is None and scope != _GIVE_UP and not self._root:
            for bend, weight in self._bends[talk.bends :]:
                if bend <= level:
                    talk.load += bend * weight
                    talk.bends += 1
            if scope == _YOU or talk.bends == len(self._bends):
                self._settle(talk, level, critical)
        verdict = pack(_VERDICT, VERDICT, talk.epoch, talk.round, level, critical, scope)
        for node in list(talk.waiting):
            if node in self._children:
                self._children[node].tell(verdict)
            if scope == _YOU or (scope == _SUBTREE and node == critical):
                self._retire(talk, node, level)
                talk.waiting.remove(node)
        talk.finished = scope >= _YOU
        if not talk.finished:
            talk.round = (talk.round + 1) & 0xFFFF
            talk.level = level
            talk.since = now
            talk.sent = None
            self._gather(now, talk)

    def new_parent(self, parent: int) -> None:
        """Rounds cannot be carried to another parent: a talk that has begun is given up."""
        self.parent = parent
        self._notes_up.clear()
        for talk in self.talks.values():
            if not talk.finished and (talk.round or talk.sent is not None):
                self._apply(0, talk, 0, 0, _GIVE_UP)
