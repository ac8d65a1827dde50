"""BEACON: a route on offer. It also answers a probe, and an UP that proves nothing."""

from collections import namedtuple
from struct import pack, unpack_from

from sunnode.wire.route import Route, read_route

KIND = 2

_HEAD = "<IIIH"  # echo, Unix seconds, milliseconds; then a route
_HEAD_BYTES = 14

Beacon = namedtuple("Beacon", ("echo_session", "echo_counter", "time_ms", "route"))


def write(echo_session: int, echo_counter: int, time_ms: int, route: Route) -> bytes:
    return pack(_HEAD, echo_session, echo_counter, time_ms // 1000, time_ms % 1000) + route.packed()


def read(body: bytes) -> Beacon:
    route = read_route(body, _HEAD_BYTES)
    echo_session, echo_counter, seconds, milliseconds = unpack_from(_HEAD, body)
    return Beacon(echo_session, echo_counter, seconds * 1000 + milliseconds, route)
