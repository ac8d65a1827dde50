"""Who is online, who is not as the gateway was told, and whose status is out of date."""

from sunnode.timing import saving_interval_ms, usual_interval_ms
from sunnode.wire.envelope import GATEWAY

_OFFLINE_EPOCHS = 3  # or as many of the node's visits, if those take longer

# How a node can differ from what the gateway was told of it
SETTINGS = 1
SENSOR = 2
# And what its last record said
RESTING = 4  # it visits seldom,
SAVING = 8  # and for its own sake


class Presence:
    def __init__(self, config: dict) -> None:
        epoch_ms, usual_ms = 1000 * config["epoch_s"], usual_interval_ms(config)
        self._usual_epochs = -(-usual_ms // epoch_ms)
        self._saving_epochs = -(-saving_interval_ms(usual_ms) // epoch_ms)
        self._epoch = -1
        self._heard: dict[int, int] = {}  # the epoch in which each node that is online last was
        self.marks: dict[int, int] = {}  # as bits, for the nodes that have any
        self.due = [GATEWAY]

    def refresh(self, node: int) -> None:
        if node not in self.due:
            self.due.append(node)

    def is_online(self, node: int) -> bool:
        return node == GATEWAY or node in self._heard

    def count(self) -> int:
        return len(self._heard)

    def heard(self, node: int) -> None:
        if node != GATEWAY:
            if node not in self._heard:
                self.refresh(node)
            self._heard[node] = self._epoch

    def judge(self, node: int, mark: int, holds: bool) -> None:
        before = self.marks.pop(node, 0)
        after = before | mark if holds else before & ~mark
        if after:
            self.marks[node] = after
        if after != before:
            self.refresh(node)

    def begin_epoch(self, epoch: int) -> None:
        self._epoch = epoch
        self.refresh(GATEWAY)
        for node in list(self._heard):
            resting = self.marks.get(node, 0) & RESTING
            epochs = _OFFLINE_EPOCHS * (self._saving_epochs if resting else self._usual_epochs)
            # One that begins to save energy says so only at its next visit.
            if abs(epoch - self._heard[node]) > max(
                epochs, self._saving_epochs + self._usual_epochs
            ):
                del self._heard[node]
                self.refresh(node)
