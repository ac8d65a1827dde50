"""board/sleeper.py and radio.py, driving a core that follows a script."""

import pytest

from support.rig import Rig

PARENT = b"\x02\x00\x00\x00\x00\x01"

# Each step of the plan is (time, channel, addresses to send to). After the last, it hibernates.
SCRIPT = """
import machine, network
from sunnode.board.sleeper import Sleeper
from sunnode.board.clock import Clock

class Core:
    channel = hibernate_ms = slept_ms = 0
    def __init__(self):
        self.outgoing, self.wake_ms = [], PLAN[0][0]
    def step(self, now_ms):
        result["steps"].append(now_ms)
        _, self.channel, addresses = PLAN.pop(0)
        self.outgoing.extend((address, b"frame") for address in addresses)
        if PLAN:
            self.wake_ms = PLAN[0][0]
        else:
            self.hibernate_ms = 1
    def receive(self, now_ms, frame, address, rssi):
        result["heard"].append((now_ms, frame, address[-1], rssi))

result = {"steps": [], "heard": []}
Sleeper(Core(), network.WLAN(), Clock(), machine.WDT(timeout=120_000)).run()
result["heard"] = [[at, frame[0], len(frame)] + rest for at, frame, *rest in result["heard"]]
"""


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def run(rig, *plan):
    return rig.run(f"PLAN = {list(plan)!r}{SCRIPT}")


def test_the_channel_is_set_again_after_every_sleep(rig):
    windows = [(at, 9, [PARENT]) for at in (1000, 61_000)]
    result = run(rig, windows[0], (1200, 0, []), windows[1], (61_200, 4, [None]), (61_300, 0, []))
    assert result["steps"] == [1000, 1200, 61_000, 61_200, 61_300]
    sent = [(request.channel, request.args[0]) for _, request in rig.requests("send")]
    assert sent == [(9, PARENT.hex()), (9, PARENT.hex()), (4, "ff" * 6)]
    slept = [request.args[0] for _, request in rig.requests("wait") if request.args[1] == "light"]
    assert slept == [1000, 59_800]


def test_a_channel_that_the_chip_refuses_is_passed_over(rig):
    rig.facts["last_channel"] = 11
    result = run(rig, (0, 13, []), (200, 4, [None]), (300, 0, []))
    assert result["steps"][-1] == 300
    assert [request.channel for _, request in rig.requests("send")] == [4]


def test_the_last_frame_of_a_window_leaves_before_the_radio_goes_off(rig):
    assert run(rig, (0, 9, []), (100, 0, [PARENT]), (5000, 0, []))["steps"][-1] == 5000
    assert [request.channel for _, request in rig.requests("send")] == [9]


def test_more_neighbours_than_the_peer_table_holds(rig):
    addresses = [bytes([2, 0, 0, 0, 0, n % 30]) for n in range(75)]
    run(rig, (0, 1, addresses), (500, 0, []))
    assert [request.args[0] for _, request in rig.requests("send")] == [a.hex() for a in addresses]


def test_a_burst_of_full_frames_is_received_whole(rig):
    rig.arrivals = [(100, 1, PARENT, bytes([n]) * 250) for n in range(5)]
    heard = run(rig, (0, 1, []), (500, 0, []))["heard"]
    assert heard == [[100, n, 250, 1, -70] for n in range(5)]


# The driver keeps the low byte of the length. What is left over may be less than a header, or more.
@pytest.mark.parametrize("size", [251, 255, 256, 257, 260, 300, 513, 1000])
@pytest.mark.parametrize("at_ms", [100, 500])
def test_a_strangers_long_frame_neither_hangs_a_node_nor_deafens_it(rig, size, at_ms):
    rig.arrivals = [(at_ms, 1, PARENT, b"\x01" * size)] * 2 + [(9200, 1, PARENT, b"\x07")]
    result = run(rig, (0, 1, [PARENT]), (500, 0, []), (9000, 1, [PARENT]), (9500, 0, []))
    assert result["steps"] == [0, 500, 9000, 9500]
    assert result["heard"][-1] == [9200, 7, 1, 1, -70]
    assert len(rig.requests("send")) == 2


def test_the_fake_leaves_bytes_behind_as_the_real_driver_does(rig):
    rig.arrivals = [(100, 1, PARENT, bytes(258))]
    code = """
        import espnow, network
        network.WLAN().active(True)
        port, into, result = espnow.ESPNow(), [None, bytearray(250)], []
        port.active(True)
        for _ in range(40):
            try:
                result.append(port.recvinto(into, 200))
            except ValueError:
                result.append("error")
        result.append(port.any())
    """
    assert rig.run(code) == [2] + ["error"] * 36 + [0, 0, 0, True]


def test_frames_left_unread_at_the_end_of_a_window_are_not_heard_in_the_next(rig):
    rig.arrivals = [(500, 1, PARENT, bytes([n])) for n in range(5)]
    heard = run(rig, (0, 1, []), (500, 0, []), (9000, 1, []), (9500, 0, []))["heard"]
    assert heard
    assert all(at_ms == 500 for at_ms, *_ in heard)


def test_two_weeks_of_sleep_pass_two_tick_wraps_and_feed_the_watchdog(rig):
    end_ms = 14 * 86_400_000
    assert run(rig, (4000, 0, []), (6000, 0, []), (end_ms, 0, []))["steps"] == [
        4000,
        6000,
        end_ms,
    ]
