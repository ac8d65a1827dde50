"""A quicker pace, for a node with a latency of its own and for whichever relays it has today.

Each such node says so at every visit, and its parent takes the pace on at once. Every stride
divides the longer ones, so the parent's other children still find its window where it was.

Other relays hold only the usual windows, and an alarm must not wait for one of those. So a node at
this pace changes its parent only for fewer hops or a large gain, just before such a window, and
with one try.
"""

from sunnode.hints import Any
from sunnode.keeping import kept
from sunnode.link.base import Link
from sunnode.link.child import Child
from sunnode.wire.control import brisk
from sunnode.wire.route import SHORT

_LINGER_VISITS = 2  # usual ones, for which a child's word holds
_RELUCTANCE_BYTES = 10_000  # it is as slow to move as if it had to send so much again


class OwnPace:
    keep_part = kept("_asked")

    def __init__(self, config: dict, link: Link) -> None:
        self._link = link
        self._stride = config.get("own_stride") or config["stride"]
        self._asked: dict[int, int] = {}  # when a child last asked for each stride
        self._message = b""
        if "leaf" not in config:
            link.children.handlers[brisk.KIND] = self._on_brisk
        self._then_visit, link.on_visit = link.on_visit, self._begin_visit
        self._then_visited, link.on_visited = link.on_visited, self._end_visit
        self._else_may_move, link.may_move = link.may_move, self._may_move

    def _on_brisk(self, now: int, child: Child, message: bytes) -> None:
        stride = brisk.read(message)
        self._asked[stride] = now
        self._link.children.hasten(child, stride * self._link.schedule.period_ms)
        self._set_pace(now)  # our own visit may be over, and the child counts on the next window

    def _set_pace(self, now: int) -> int:
        link, schedule = self._link, self._link.schedule
        since = now - _LINGER_VISITS * schedule.usual_ms
        self._asked = {stride: at for stride, at in self._asked.items() if at > since}
        stride = min([self._stride] + list(self._asked))
        link.set_brisk(now, stride * schedule.period_ms)
        return stride

    def _is_brisk(self) -> bool:
        link = self._link
        return link.schedule.interval_ms < link.schedule.usual_ms and not link.router.quick

    def _may_move(self, now: int) -> bool:
        link, schedule = self._link, self._link.schedule
        if not self._is_brisk():
            return self._else_may_move(now)
        is_last = schedule.is_usual_period(now + link.time.offset_ms + schedule.interval_ms)
        parent = link.router.parent
        if not is_last or not parent or parent.route.flags & SHORT:  # this pace may be the cause
            return is_last
        best = link.router.choose(now)
        if best and len(best.route.path) < len(parent.route.path):
            return True
        return link.router.choose(now, _RELUCTANCE_BYTES) is not None

    def _begin_visit(self, now: int) -> None:
        self._then_visit(now)
        link, stride = self._link, self._set_pace(now)
        self._message = b""
        if link.schedule.brisk_ms < link.schedule.usual_ms:
            self._message = brisk.write(stride)
            link.uplink.tell(self._message)

    def _end_visit(self, now: int) -> None:
        uplink: Any = self._link.uplink
        if uplink.visit.answers and self._message not in uplink.messages:
            uplink.agree(now, self._link.schedule.brisk_ms)
        if self._is_brisk() and not self._link.router.seeking:
            uplink.try_once()
        self._then_visited(now)
