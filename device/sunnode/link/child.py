"""What a parent keeps for one child. A gateway may keep a hundred, so it holds no lists."""

from sunnode.keeping import kept
from sunnode.link.schedule import JOIN_MS
from sunnode.wire.up import POSITION_MASK

MOST_MESSAGES = 6
_MOST_MARKS = 6
BRISK, USUAL, RESTING = range(3)  # paces


class Child:
    keep_entry = kept(
        "address session counter heard size leaving resting flow taken messages received _safe "
        "_marks brisk_ms"
    )

    # Until they are set, these take no room in the object.
    address: object = None
    counter = answered = 0  # of its last frame, and of our last to it
    heard = 0
    size = 0  # nodes in its subtree
    leaving = False
    resting = False  # it visits only as often as a node that saves energy
    brisk_ms = 0  # between its visits, where it keeps a quicker pace than the network's
    slot_ms = JOIN_MS
    flow = 0  # the rate agreed for its subtree
    taken = 0  # readings and other items, in this epoch
    messages: tuple = ()  # (control message, counter of the first DOWN that carried it)
    pushes = push_at = 0
    _marks: tuple = ()  # by turns, a position in our stream and the same place in the child's

    def __init__(self, node: int, session: int, position: int) -> None:
        self.id = node
        self.session = session
        self.received = self._safe = position  # in the child's stream

    def pace(self) -> int:
        return RESTING if self.resting else BRISK if self.brisk_ms else USUAL

    def tell(self, message: bytes) -> None:
        """The message rides on every DOWN until the child shows that it has had one."""
        if not any(message == waiting for waiting, _ in self.messages):
            self.messages = self.messages[1 - MOST_MESSAGES :] + ((message, 0),)
            self.pushes = self.push_at = 0

    def carried_by(self, counter: int) -> None:
        self.messages = tuple((message, first or counter) for message, first in self.messages)

    def has_had(self, counter: int) -> None:
        self.messages = tuple(
            (message, first) for message, first in self.messages if not 0 < first <= counter
        )

    def skip_to(self, position: int) -> None:
        self.received = self._safe = position
        self._marks = ()

    def took(self, size: int, our_end: int, goes_on: bool) -> None:
        """That many more of its bytes are in our outbox, where they end at that position.

        A visit that `goes_on` moves its mark. Else a few long ones would use up all the marks, and
        the child would hold on to its items for ever more visits.
        """
        self.received = (self.received + size) & POSITION_MASK
        kept = len(self._marks) - 2 * (goes_on and len(self._marks) > 2)
        self._marks = self._marks[: min(kept, 2 * _MOST_MARKS - 2)] + (our_end, self.received)

    def safe(self, our_head: int) -> int:
        """The position before which the broker has all of its stream."""
        while self._marks and self._marks[0] <= our_head:
            self._safe = self._marks[1]
            self._marks = self._marks[2:]
        return self._safe
