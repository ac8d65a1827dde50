"""What version 1 wrote to flash and sent as frames must still be read. Never remake the samples."""

import json
import struct
from binascii import unhexlify

from sunnode.gateway.publish import Messages
from sunnode.node import Node
from sunnode.ports import Ports
from sunnode.store.backlog import items_of
from sunnode.store.journal import Journal
from sunnode.store.runs import ON_LINK, rows_of
from sunnode.store.shelf import Shelf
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
    messages = Messages(Mesh([0, 1]).configs[0])
    entries = Journal(Memory({"journal-0": sample("journal-1.bin")})).entries()
    bodies = [json.loads(messages.from_items([entry], 0)[1].decode()) for entry in entries]
    assert [body["seq"] for body in bodies] == list(range(6))
    assert (bodies[3]["kind"], bodies[3]["text"]) == ("crash", "ValueError: café")
    record = bodies[5]
    assert (record["epoch"], record["parent"], record["depth"]) == (2000002, "n1", 2)
    assert (record["capacity"], record["rate"], record["stored_j"]) == (0.1, 0.01, 61425.72)
    assert record["flags"] == ["fallback", "partial"] and record["counters"]["taken"] == 7


def test_a_version_1_store_of_readings_is_read_whole():
    shelf = Shelf(Memory({"readings-0-0": sample("readings-1.bin")}), 96)
    shelf.open()
    found = [item for run in shelf.runs() for item in items_of(run, 1, 255)]
    rows = [row for item in found for row in rows_of(item, ON_LINK)]
    assert [row[2] for row in rows] == list(range(30))
    assert rows[29] == (7, 690, 29, 1_800_001_740_000, struct.pack("<2f", 29, 0.5))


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
    assert not node.recorder.flags  # its rate was granted


def test_the_time_is_taken_over_from_the_state_of_another_layout():
    """At its tick 7,000 a node knew the time, and restarted for an update. That took 2 s."""

    class Rtc:
        def take(self):
            return sample("sleep-2.bin")

        def calendar_ms(self):
            return 5_002_000

    mesh = Mesh([0])
    ports = Ports(Memory(), mesh.dice.bytes, Registers(), mesh, None, lambda: 900, Rtc())
    node = Node(config_for(1, deep_sleep=1), ports, 900)
    node.start()
    time = node.link.time
    assert not node.resumed and time.synced and (time.ppm, time.drift_samples) == (-1234, 3)
    assert 900 + time.offset_ms == START_MS + 9000
