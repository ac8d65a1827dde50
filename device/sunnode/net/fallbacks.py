"""Finding a parent over MQTT, where all hear all: ask the planned ancestors, nearest first."""

from sunnode.net import frames
from sunnode.net.schedule import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunnode.node import Node


class Fallbacks:
    """Stands where `Search` stands on the other link."""

    def __init__(self, config: dict, node: "Node", now: int) -> None:
        self._node = node
        self._name = config["name"].encode()
        self._parents = config["parents"]
        period_ms = node.schedule.period_ms
        # Boards that are switched on together get time to come up in order.
        self._loyal_until = now + (3 + len(self._parents) // 4) * period_ms
        self._turn = 0
        self._choosing = False
        self.at = now
        self.channel = 0
        self.sweeps = 0

    def review(self, now: int) -> None:
        tree = self._node.tree
        if self.at == NEVER and (tree.seeking or not self._at_home()):
            self.at = now

    def _at_home(self) -> bool:
        parent = self._node.tree.parent
        return parent is not None and parent.id == self._parents[0][0]

    def found_gateway(self) -> None:
        """It has no channel to note on this link."""

    def step(self, now: int) -> None:
        node = self._node
        tree = node.tree
        period_ms = node.schedule.period_ms
        loyal = now < self._loyal_until
        if self._choosing:  # all who are there have answered
            self._choosing = False
            node.choose_parent(now)
            self.at = now + (node.schedule.answer_ms if loyal else period_ms)
        elif self._at_home() and not tree.seeking:
            self.at = NEVER
        else:
            better = self._parents[:1] if loyal else self._parents
            if tree.parent and not tree.seeking:
                better = better[: tree.preferred.index(tree.parent.id)]
            if len(better) > 3:  # the nearest two, and the others in turn from the gateway down
                self._turn += 1
                better = better[:2] + [better[-1 - self._turn % (len(better) - 2)]]
            for parent, name in better:
                for _ in range(1 if loyal else 2):
                    node.link.send(name, parent, frames.PROBE, self._name)
            self._choosing = True
            self.at = now + node.schedule.answer_ms
