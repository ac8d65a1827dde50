from sunnode.wire import envelope, up
from sunnode.wire.route import Route, read_route
from support.mesh import config_for, raises


def pair(**changes):
    one = envelope.Endpoint(config_for(1), b"abcd")
    one.send("n2", 2, up.KIND, b"body")
    return one.outgoing[0][1], envelope.Endpoint(config_for(2, **changes), b"efgh")


def test_a_sealed_frame_opens():
    frame, other = pair()
    got = other.open(frame)
    assert (got.kind, got.sender, got.session, got.counter) == (up.KIND, 1, 0x24636261, 1)
    assert got.body == b"body"


def test_no_changed_bit_gets_through():
    frame, other = pair()
    for bit in range(8 * len(frame)):
        changed = bytearray(frame)
        changed[bit // 8] ^= 1 << bit % 8
        assert other.open(bytes(changed)) is None
    assert other.counts[envelope.FOREIGN] == 8
    assert other.counts[envelope.FORGED] == 8 * len(frame) - 8


def test_another_key_a_cut_frame_and_a_long_one_are_counted():
    frame, other = pair(key="5b" * 32)
    for bad in (frame, frame[:21], b"", frame + bytes(250)):
        assert other.open(bad) is None
    assert other.counts[envelope.FORGED] == 1 and other.counts[envelope.MALFORMED] == 3


def test_a_frame_for_another_node_is_a_replay():
    third = envelope.Endpoint(config_for(3), b"ijkl")
    assert third.open(pair()[0]) is None and third.counts[envelope.REPLAYED] == 1


def test_a_route_reads_back_and_a_cut_one_is_refused():
    packed = Route(40, 1, 6, 51234, (7, 65534)).packed()
    route = read_route(b"xx" + packed, 2)
    assert (route.cost, route.channel, route.phase, route.path) == (40, 6, 51234, (7, 65534))
    assert all(raises(ValueError, read_route, packed[:cut], 0) for cut in range(len(packed)))
