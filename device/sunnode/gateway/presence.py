"""Who is online, and whose status message is out of date."""

from sunnode.wire.envelope import GATEWAY

_OFFLINE_EPOCHS = 3


class Presence:
    def __init__(self) -> None:
        self._epoch = -1
        self._heard: dict[int, int] = {}  # the epoch in which each node that is online last was
        self.due = [GATEWAY]

    def refresh(self, node: int) -> None:
        if node not in self.due:
            self.due.append(node)

    def is_online(self, node: int) -> bool:
        return node == GATEWAY or node in self._heard

    def heard(self, node: int) -> None:
        if node != GATEWAY:
            if node not in self._heard:
                self.refresh(node)
            self._heard[node] = self._epoch

    def begin_epoch(self, epoch: int) -> None:
        self._epoch = epoch
        self.refresh(GATEWAY)
        for node in list(self._heard):
            if abs(epoch - self._heard[node]) > _OFFLINE_EPOCHS:
                del self._heard[node]
                self.refresh(node)
