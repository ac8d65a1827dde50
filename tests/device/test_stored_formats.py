"""What version 1 wrote to flash and sent as frames must still be read. Never remake the samples."""

import json
from binascii import unhexlify

from sunnode import flags
from sunnode.gateway.publish import Messages
from sunnode.node import Node
from sunnode.ports import Ports
from sunnode.store.journal import Journal
from sunnode.wire import envelope
from support.bench_supply import Registers
from support.mesh import DATA, START_MS, Memory, Mesh, config_for


def sample(name):
    with open(DATA + "formats/" + name, "rb") as file:
        return file.read()


def recorded_frames():
    """Each line is the time, the sender and the frame, between gateway n0 and node n1."""
    lines = [line.split() for line in sample("frames-1.txt").decode().strip().split("\n")]
    return [(int(time_ms), int(sender), unhexlify(frame)) for time_ms, sender, frame in lines]


def test_a_version_1_journal_is_read_whole():
    messages = Messages(Mesh([0, 1]).configs[0], Memory())
    entries = Journal(Memory({"journal-0": sample("journal-1.bin")})).entries()
    bodies = [json.loads(messages.from_items([entry], 0)[1].decode()) for entry in entries]
    assert [body["seq"] for body in bodies] == list(range(6))
    assert (bodies[3]["kind"], bodies[3]["text"]) == ("crash", "ValueError: café")
    record = bodies[5]
    assert (record["epoch"], record["parent"], record["depth"]) == (2000002, "n1", 2)
    assert (record["capacity"], record["rate"], record["stored_j"]) == (0.1, 0.01, 61425.72)
    assert record["flags"] == ["fallback", "partial"] and record["counters"]["taken"] == 7


def delivered(files):
    """The readings of a node that boots with these on its flash."""
    mesh = Mesh([0], min_rate=0)
    mesh.flashes[1] = Memory(files)
    mesh.boot(1)
    mesh.run(600)
    return [(body, row) for body in mesh.heard(1, "reading") for row in body["readings"]]


def test_a_version_1_store_of_readings_is_delivered_whole():
    found = delivered({"readings-0-0": sample("readings-1.bin")})
    assert [row["seq"] for _, row in found] == list(range(30))
    body, row = found[29]
    assert (body["boot"], row["time_ms"], "time_error_s" in body) == (7, 1_800_001_740_000, False)
    assert row["values"] == {"value_1": 29, "value_2": 0.5}


def test_a_version_2_store_is_delivered_whole_with_its_names_and_dates():
    names = ("readings-0-0-2", "clock", "clock-spells", "names-1-12458")
    found = delivered({name: sample("readings-2/" + name) for name in names})
    assert [row["seq"] for _, row in found] == list(range(25))
    body, row = found[1]
    assert body["units"] == {"depth": "mm"} and row["values"] == {"depth": 2.5}
    assert abs(row["time_ms"] - START_MS - 150_000) < 100 and body["time_error_s"] < 30


def test_a_node_goes_on_from_its_version_1_flash():
    mesh = Mesh([0, 1])
    mesh.flashes[2] = Memory({"journal-0": sample("journal-1.bin"), "state": sample("state-1.bin")})
    node = mesh.boot(2)
    assert node.state.boot == 11801 and node.supply.save() == node.state.supply
    mesh.run(1100)
    assert [(body["boot"], body["seq"]) for body in mesh.heard(2, "epoch")] == [
        (11800, 5),  # not yet known to be delivered when the state was saved
        (11801, 7),
    ]


def test_todays_gateway_serves_a_version_1_node():
    mesh = Mesh([0])
    del mesh.cores[1]
    for time_ms, sender, frame in recorded_frames():
        if sender:
            mesh.run((time_ms + 10 - mesh.now) / 1000)
            mesh.now = time_ms + 10
            mesh.deliver(0, frame)
    assert mesh.reading_numbers(1) == list(range(24))
    assert [body["epoch"] for body in mesh.heard(1, "epoch")] == [2000000, 2000001]
    assert not any(mesh.cores[0].endpoint.counts[envelope.MALFORMED :])


def test_todays_node_follows_a_version_1_gateway():
    mesh = Mesh([0])
    del mesh.cores[0]
    for time_ms, sender, frame in recorded_frames():
        if not sender:
            mesh.run((time_ms + 10 - mesh.now) / 1000)
            mesh.now = time_ms + 10
            mesh.deliver(1, frame)
    node = mesh.cores[1]
    assert node.link.router.parent.id == 0 and node.epochs.number == 2000002
    assert not node.recorder.flags & flags.FALLBACK  # its rate was granted


def test_the_time_is_taken_over_from_the_state_of_another_layout():
    """At its tick 7,000 a node knew the time, and restarted for an update. That took 2 s."""

    class Rtc:
        def take(self):
            return sample("sleep-2.bin")

    mesh = Mesh([0])
    ports = Ports(Memory(), mesh.dice.bytes, Registers(), mesh, None, lambda: 900, Rtc())
    ports.calendar_ms = lambda: 5_002_000
    node = Node(config_for(1, deep_sleep=1), ports, 900)
    node.start()
    time = node.link.time
    assert not node.resumed and time.synced and (time.ppm, time.drift_samples) == (-1234, 3)
    assert 900 + time.offset_ms == START_MS + 9000
