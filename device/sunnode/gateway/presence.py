"""Who is online, who is not as the gateway was told, and whose status is out of date."""

from sunnode.wire.envelope import GATEWAY

_OFFLINE_EPOCHS = 3

# How a node can differ from what the gateway was told of it
SETTINGS = 1
SENSOR = 2


class Presence:
    def __init__(self) -> None:
        self._epoch = -1
        self._heard: dict[int, int] = {}  # the epoch in which each node that is online last was
        self.mismatches: dict[int, int] = {}  # as bits, for the nodes that have any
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

    def judge(self, node: int, mismatch: int, holds: bool) -> None:
        before = self.mismatches.pop(node, 0)
        after = before | mismatch if holds else before & ~mismatch
        if after:
            self.mismatches[node] = after
        if after != before:
            self.refresh(node)

    def begin_epoch(self, epoch: int) -> None:
        self._epoch = epoch
        self.refresh(GATEWAY)
        for node in list(self._heard):
            if abs(epoch - self._heard[node]) > _OFFLINE_EPOCHS:
                del self._heard[node]
                self.refresh(node)
