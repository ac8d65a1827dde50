"""What the two forms of MAX-UTILITY-D share.

Both picture one *level* rising from zero everywhere, and each subtree stopping when it fills
its root's capacity. A node's rate is its weight times its level, up to its max_rate. Rates and
levels are in millionths of a reading per second and weights in hundredths, so a level times a
weight is a *load*: a rate in hundredths of millionths. Levels are only ever rounded down, so
no sum of rates can pass a capacity.

Where weights differ, min_rate comes first. All rates rise together to that *floor*, and only
the level beyond it counts by weight, each node leaving the floor when its share passes it.
Either way a node's load is a sum over its *bends*: of min(level, the bend's level) times the
bend's weight, which is negative where the node starts to rise again.

Neither form deals with loss. They exchange notes, which the link repeats until they are
acknowledged. So a note may come twice or late, and each says which epoch it is for.
"""

from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.net.children import Child

UNBOUNDED = 0x3FFFFFFF
UNIT = 100  # a weight of one

_SILENT_PERIODS = 3  # a child that is not heard for this long is not waited for
_LATEST_PERIODS = 5  # nor is one that is heard, but has nothing to say


class Talk:
    """One epoch's negotiation, as one node sees it."""

    def __init__(self, epoch: int) -> None:
        self.epoch = epoch
        self.capacity: int | None = None  # None until this node takes part
        self.since = 0  # when it began to wait for its children
        self.heard: dict = {}  # from each child
        self.sent: list[bytes] | None = None  # to the parent, once the waiting is over
        self.finished = False
        # The outcome. Without a rate the node falls back to a safe one.
        self.rate: int | None = None
        self.bottleneck = 0
        self.flows: dict[int, int] = {}  # the rate agreed for each child's subtree
        self.parent: int | None = None


class Negotiation:
    def __init__(self, config: dict, children: "dict[int, Child]", notes_up: "list[bytes]"):
        self._id = config["id"]
        self._root = not self._id
        self._weight = config.get("weight", 0)
        self._max_rate = config.get("max_rate")
        self._floor = floor = config["rate_floor"]
        self._bends = []
        if not self._root:
            weight = self._weight
            top = UNBOUNDED
            if self._max_rate is not None:  # rounded up, so that the node gets all of it
                top = min(top, floor - (-self._max_rate * UNIT // weight))
            if floor:
                self._bends = [(floor, UNIT), (min(top, floor + floor * UNIT // weight), -weight)]
            self._bends.append((top, weight))
        self._min_rate = config["min_rate"]
        self._period_ms = config["wake_s"] * 1000
        self._lead_epochs = config["lead_epochs"]
        self._children = children
        self._notes_up = notes_up
        self._epoch = 0
        self.parent: int | None = None
        self.talks: dict = {}

    def begin_epoch(self, epoch: int) -> "Talk | None":
        """Returns that epoch's talk, which is over now, however far it got."""
        self._epoch = epoch
        talk = self.talks.get(epoch)
        for other in list(self.talks):
            if not self._expects(other):
                del self.talks[other]
        self._notes_up[:] = [note for note in self._notes_up if self._expects(_epoch_of(note))]
        return talk

    def open(self, now: int, epoch: int, capacity: int) -> None:
        talk = self._talk(epoch)
        if talk and talk.capacity is None:
            talk.capacity = capacity
            talk.since = now

    def busy(self, since: int = 0) -> bool:
        """Whether a talk is under way, and has moved on since that time."""
        return any(
            talk.capacity is not None and not talk.finished and talk.since >= since
            for talk in self.talks.values()
        )

    def poll(self, now: int) -> None:
        """Moves on each talk that has waited long enough for its children."""
        for talk in self.talks.values():
            if talk.sent is None and talk.capacity is not None and not talk.finished:
                self._gather(now, talk)

    def _expects(self, epoch: int) -> bool:
        return self._epoch < epoch <= self._epoch + self._lead_epochs + 1

    def _talk(self, epoch: int) -> "Talk | None":
        if epoch not in self.talks and self._expects(epoch):
            self.talks[epoch] = self._new_talk(epoch)
        return self.talks.get(epoch)

    def _worth_waiting(self, now: int, talk: Talk, child: "Child") -> bool:
        return (
            now - child.heard < _SILENT_PERIODS * self._period_ms
            and now - talk.since < _LATEST_PERIODS * self._period_ms
        )

    def _settle(self, talk: Talk, level: int, bottleneck: int) -> None:
        floor = self._floor
        talk.rate = max(min(level, floor), (level - floor) * self._weight // UNIT)
        talk.bottleneck = bottleneck
        talk.parent = self.parent
        if self._max_rate is not None and level >= self._bends[-1][0]:
            talk.rate = self._max_rate
            talk.bottleneck = self._id

    def _new_talk(self, epoch: int) -> Talk:
        raise NotImplementedError

    def _gather(self, now: int, talk: "Talk") -> None:
        raise NotImplementedError

    def from_child(self, now: int, child: "Child", note: bytes) -> None:
        raise NotImplementedError

    def from_parent(self, now: int, note: bytes) -> None:
        raise NotImplementedError

    def new_parent(self, parent: int) -> None:
        raise NotImplementedError


def _epoch_of(note: bytes) -> int:
    return unpack_from("<I", note, 1)[0]


def negotiation_for(
    config: dict, children: "dict[int, Child]", notes_up: "list[bytes]"
) -> Negotiation:
    """Loads only the form that the network uses."""
    if config["allocator"] == "rounds":
        from sunnode.allocation.rounds import Rounds

        return Rounds(config, children, notes_up)
    from sunnode.allocation.one_pass import OnePass

    return OnePass(config, children, notes_up)
