"""What a node tells others about its way to the gateway, in every beacon and DOWN."""

from struct import pack, unpack_from

NO_ROUTE = 0xFFFF
HOP = 16  # the cost of one transmission
MOST_DEPTH = 32

SHORT = 1  # the node is short of energy
FULL = 2  # it has no room for another child
GUESSED = 4  # its time is a guess
QUICK = 8  # it holds its window in every wake period, although the network's stride is longer
SAVING = 16  # it holds it only as seldom as a node that saves energy, or is about to
LACKING = 32  # the gateway misses some of its members

_HEAD = "<HBBIB"  # cost, flags, the gateway's channel, the window's phase, length of the path
_HEAD_BYTES = 9
_LAST_CHANNEL = 14


class Route:
    """`path` holds the ids from the gateway's child down to the node itself."""

    def __init__(self, cost: int, flags: int, channel: int, phase: int, path: tuple) -> None:
        self.cost = cost
        self.flags = flags
        self.channel = channel
        self.phase = phase
        self.path = path
        self._packed = b""

    def packed(self) -> bytes:
        """Made when it is first wanted: most routes are neighbours', and are never sent on."""
        if not self._packed:
            head = self.cost, self.flags, self.channel, self.phase, len(self.path)
            self._packed = pack(_HEAD + "%dH" % len(self.path), *(head + self.path))
        return self._packed


def read_route(body: bytes, at: int) -> Route:
    if len(body) < at + _HEAD_BYTES:
        raise ValueError("route")
    cost, flags, channel, phase, depth = unpack_from(_HEAD, body, at)
    at += _HEAD_BYTES
    if len(body) < at + 2 * depth or depth > MOST_DEPTH or not 1 <= channel <= _LAST_CHANNEL:
        raise ValueError("route")
    return Route(cost, flags, channel, phase, unpack_from("<%dH" % depth, body, at))
