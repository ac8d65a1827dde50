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

Neither form deals with loss. They exchange control messages, which the link repeats until they are
acknowledged. So one may come twice or late, and each says which epoch it is for.
"""

from sunnode.hints import Any, Callable, Mapping
from sunnode.keeping import kept
from sunnode.store.tape import Tape
from sunnode.timing import resting_rate, usual_interval_ms
from sunnode.wire.control import FIRST_LASTING_KIND, epoch_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Subtree(Protocol):
        """All that the negotiation knows of a child."""

        id: int
        size: int  # nodes, with the child itself
        heard: int  # when, last
        leaving: bool
        resting: bool  # it is saving energy, and takes no part

        def tell(self, message: bytes) -> None: ...


UNBOUNDED = 0x3FFFFFFF
UNIT = 100  # a weight of one

_SILENT_PERIODS = 3  # a child that is not heard for this long is not waited for
_LATEST_PERIODS = 5  # nor is one that is heard, but has nothing to say


class Negotiation:
    """One epoch's negotiation, as one node sees it."""

    keep_outcome = kept("rate bottleneck flows parent")

    limits: tuple = ()  # see Negotiator.open
    level = UNBOUNDED  # the highest that this node allows; in `rounds`, that of the last verdict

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


class Negotiator:
    """A board's part in every epoch's negotiation. Each form names its two kinds of message."""

    keep = kept("_epoch parent max_rate", then="_keep_negotiations")

    # What each form must have
    child_kind: int
    parent_kind: int
    from_child: "Callable[[int, Subtree, bytes], None]"
    from_parent: "Callable[[int, bytes], None]"
    new_parent: "Callable[[int], None]"
    _gather: "Callable[[int, Any], None]"

    def __init__(self, config: dict, children: "Mapping[int, Subtree]", to_parent: "list[bytes]"):
        self._id = config["id"]
        self._root = not self._id
        self._bounds = not self._root or "solar_gateway" in config  # its subtree, by its capacity
        self._weight = config.get("weight", 0)
        self._floor = config["rate_floor"]
        self._bends: list[tuple[int, int]] = []
        self.max_rate: int | None = None
        if not self._root:
            self.limit(config["max_rate"])
        self._min_rate = config["min_rate"]
        self._resting_rate = resting_rate(config)
        # One pass waits into the period of one more visit. Rounds do not go by visits.
        period_ms = config["wake_s"] * 1000
        least_ms = 2 * usual_interval_ms(config) - period_ms * 9 // 10
        least_ms *= config["allocator"] == "one-pass"
        self._silent_ms = max(_SILENT_PERIODS * period_ms, least_ms)
        self._latest_ms = max(_LATEST_PERIODS * period_ms, least_ms)
        self._lead_epochs = config["lead_epochs"]
        self._children = children
        self._to_parent = to_parent
        self._epoch = 0
        self.parent: int | None = None
        self.negotiations: dict = {}

    def _keep_negotiations(self, tape: Tape) -> None:
        self.limit(self.max_rate)
        for epoch in tape.epoch_keys(self.negotiations):
            one = self.negotiations.setdefault(epoch, self._new_negotiation(epoch))
            one.finished = tape.one(one.finished)
            if one.finished:
                one.keep_outcome(tape)
            else:
                self._keep_open(tape, one)

    def _keep_open(self, tape: Tape, negotiation: Negotiation) -> None:
        """A form that keeps nothing gives up a negotiation that is under way."""

    def limit(self, max_rate: "int | None") -> None:
        """Sets the most that this node takes for itself."""
        self.max_rate = max_rate
        floor, weight, top = self._floor, self._weight, UNBOUNDED
        if max_rate is not None:  # rounded up, so that the node gets all of it
            top = min(top, floor - (-max_rate * UNIT // weight))
        self._bends = [(top, weight)]
        if floor:
            self._bends[:0] = [(floor, UNIT), (min(top, floor + floor * UNIT // weight), -weight)]

    def begin_epoch(self, epoch: int) -> "Negotiation | None":
        """Returns that epoch's negotiation, which is over now, however far it got."""
        self._epoch = epoch
        negotiation = self.negotiations.get(epoch)
        for other in list(self.negotiations):
            if not self._expects(other):
                del self.negotiations[other]
        self._withdraw(True)
        return negotiation

    def _withdraw(self, only_stale: bool) -> None:
        self._to_parent[:] = [
            message
            for message in self._to_parent
            if message[0] >= FIRST_LASTING_KIND or (only_stale and self._expects(epoch_of(message)))
        ]

    def open(self, now: int, epoch: int, capacity: int, limits: tuple = ()) -> None:
        """`limits` is for two_costs/: the flow that the budget would pay for if the node took no
        readings, and what taking one costs, in hundredths of forwarding one."""
        negotiation = self._negotiation(epoch)
        if negotiation and negotiation.capacity is None:
            negotiation.capacity = capacity
            negotiation.limits = limits
            negotiation.since = now

    def busy(self, since: int = 0) -> bool:
        """Whether a negotiation is under way, and has moved on since that time."""
        return any(
            negotiation.capacity is not None
            and not negotiation.finished
            and negotiation.since >= since
            for negotiation in self.negotiations.values()
        )

    def poll(self, now: int) -> None:
        """Moves on each negotiation that has waited long enough for its children."""
        for negotiation in self.negotiations.values():
            if (
                negotiation.sent is None
                and negotiation.capacity is not None
                and not negotiation.finished
            ):
                self._gather(now, negotiation)

    def _expects(self, epoch: int) -> bool:
        return self._epoch < epoch <= self._epoch + self._lead_epochs + 1

    def _negotiation(self, epoch: int) -> "Negotiation | None":
        if epoch not in self.negotiations and self._expects(epoch):
            self.negotiations[epoch] = self._new_negotiation(epoch)
        return self.negotiations.get(epoch)

    def _worth_waiting(self, now: int, negotiation: Negotiation, child: "Subtree") -> bool:
        return (
            now - child.heard < self._silent_ms
            and now - negotiation.since < self._latest_ms
            and not child.resting
        )

    def _unasked_rate(self, child: "Subtree") -> int:
        """The most that each node of a subtree takes without having been granted it."""
        return self._resting_rate if child.resting else self._min_rate

    def _settle(self, negotiation: Negotiation, level: int, bottleneck: int) -> None:
        floor = self._floor
        negotiation.rate = max(min(level, floor), (level - floor) * self._weight // UNIT)
        negotiation.bottleneck = bottleneck
        negotiation.parent = self.parent
        if self.max_rate is not None and level >= self._bends[-1][0]:
            negotiation.rate = self.max_rate
            negotiation.bottleneck = self._id

    def _new_negotiation(self, epoch: int) -> Negotiation:
        return Negotiation(epoch)
