"""Whole nodes and a gateway, on both interpreters."""

import json

from sunnode import config
from sunnode.gateway.root import Gateway
from sunnode.wire import down, envelope, up
from support.mesh import START_MS, Dice, Memory, Mesh, config_for, raises

CHAIN = [0, 1, 2]


def test_nodes_agree_ahead_switch_together_and_deliver_everything_once():
    for allocator in ("rounds", "one-pass"):
        mesh = Mesh(CHAIN, allocator=allocator, forward_limit=90_000)
        mesh.run(3 * 900 + 120)
        for node in (1, 2, 3):
            first, second, third = mesh.heard(node, "epoch")
            assert "fallback" in first["flags"] and second["rate"] == 0.01
            assert (third["rate"], third["bottleneck"], third["flags"]) == (0.03, "n1", [])
            assert third["start_ms"] == START_MS + 1_800_000 and third["counters"]["taken"] == 27
            numbers = mesh.reading_numbers(node)
            assert numbers == list(range(len(numbers))) and len(numbers) >= 45


def test_the_gateway_batches_a_nodes_readings():
    mesh = Mesh([0], packet_j=0.2, forward_limit=200_000)  # so dear that each is an item
    mesh.run(3600)
    assert max(len(body["readings"]) for body in mesh.heard(1, "reading")) > 3
    numbers = mesh.reading_numbers(1)
    assert numbers == list(range(len(numbers)))


def test_a_relays_power_cut_loses_nothing_of_its_descendants():
    mesh = Mesh(CHAIN)
    mesh.run(1900)
    mesh.passes = lambda sender, receiver, frame: receiver != 0
    mesh.run(130)
    assert mesh.cores[1].outbox.size > 100
    mesh.passes = lambda sender, receiver, frame: True
    mesh.boot(1, "watchdog", "Traceback: <b>")
    mesh.run(400)
    for node in (2, 3):
        assert mesh.reading_numbers(node) == list(range(len(mesh.reading_numbers(node))))
        assert len(mesh.reading_numbers(node)) >= mesh.cores[node].backlog.seq - 2
    told = [(event["kind"], event["text"]) for event in mesh.heard(1, "event")]
    assert ("boot", "watchdog") in told and ("crash", "Traceback: <b>") in told


def test_nothing_is_let_go_until_the_broker_has_it():
    mesh = Mesh([0, 1])
    mesh.run(1900)
    mesh.broker_up = False
    mesh.run(900)
    mesh.boot(0)
    mesh.broker_up = True
    mesh.run(400)
    assert sorted(set(mesh.reading_numbers(2)))[:80] == list(range(80))
    assert {record["seq"] for record in mesh.heard(2, "epoch")} == {1, 2, 3}


def test_a_dead_parent_is_replaced_and_taken_back():
    mesh = Mesh(CHAIN)
    mesh.run(1000)
    del mesh.cores[2]
    mesh.run(480)
    assert mesh.cores[3].link.router.route.path == (1, 3)
    mesh.boot(2)
    mesh.run(1800)
    assert mesh.cores[3].link.router.route.path == (1, 2, 3)


def test_journal_entries_are_sent_again_on_request():
    mesh = Mesh(CHAIN)
    mesh.run(4 * 900 + 120)
    mesh.messages.clear()
    mesh.cores[0].command(b'{"node": "n3", "first": 2, "last": 3}')
    mesh.run(400)
    assert [record["seq"] for record in mesh.heard(3, "epoch")] == [2, 3]


def test_a_low_battery_hibernates_and_returns_only_well_above():
    mesh = Mesh([0])
    mesh.run(1000)
    mesh.volts = 3.05
    mesh.run(600)
    assert 1 not in mesh.cores
    mesh.volts = 3.55
    assert mesh.boot(1, "deep_sleep").hibernate_ms
    mesh.volts = 3.9
    assert not mesh.boot(1, "deep_sleep").hibernate_ms
    mesh.run(200)
    assert "hibernate" in [event["kind"] for event in mesh.heard(1, "event")]
    assert "partial" in mesh.heard(1, "epoch")[-1]["flags"]


def test_a_node_finishes_its_reading_before_it_hibernates():
    """A sensor's power is held on until then, and would stay on through the sleep."""
    calls = []

    def slow_sensor():
        calls.append(1)
        return 280_000 if len(calls) % 2 else {"battery_v": 1}

    mesh = Mesh([0], sensor=slow_sensor)
    mesh.run(1000)
    mesh.volts = 3.05
    mesh.run(900)
    assert 1 not in mesh.cores and calls and not len(calls) % 2


def test_a_broken_sensor_is_flagged_and_the_node_goes_on_relaying():
    mesh = Mesh([0, 1], sensor=lambda: 1 / 0)
    mesh.run(2 * 900 + 120)
    assert "sensor_error" in mesh.heard(1, "epoch")[-1]["flags"] and mesh.reading_numbers(2)
    assert [event["kind"] for event in mesh.heard(1, "event")].count("sensor") == 1


def snapshot(core):
    children = [(c.id, c.session, c.counter, c.received) for c in core.link.children.by_id.values()]
    parent = core.link.router.parent
    return (
        children,
        core.outbox.size,
        core.outbox.head,
        core.link.time.offset_ms,
        parent and parent.id,
    )


def test_replayed_frames_change_nothing_even_after_either_end_reboots():
    mesh = Mesh([0, 1])
    mesh.run(1900)
    recorded = [sent for sent in mesh.sent if sent[1] == 1 and sent[2][1] & 7 >= up.KIND][-40:]
    for rebooted in (None, 2, 0, 1):
        if rebooted is not None:
            mesh.boot(rebooted)
        mesh.run(130)
        relay = mesh.cores[1]
        assert relay.link.children.by_id and relay.link.router.parent
        before, counted = snapshot(relay), relay.endpoint.counts[envelope.REPLAYED]
        for _, _, frame in recorded:
            mesh.deliver(1, frame)
        assert snapshot(relay) == before
        assert relay.endpoint.counts[envelope.REPLAYED] - counted == len(recorded) == 40


def test_a_replayed_frame_cannot_bring_back_a_forgotten_child():
    mesh = Mesh([0, 1])
    mesh.run(600)
    recorded = [frame for sender, _, frame in mesh.sent if sender == 2]
    del mesh.cores[2]
    mesh.run(600)
    mesh.cores[1].endpoint._seen.clear()
    for frame in recorded:
        mesh.deliver(1, frame)
    assert not mesh.cores[1].link.children.by_id


def test_a_members_malformed_frames_crash_nobody():
    for allocator in ("rounds", "one-pass"):
        mesh = Mesh(CHAIN, allocator=allocator)
        dice = Dice(allocator)
        counts = {"spoiled": 0, "refused": 0}

        def spoil(sender, receiver, frame, mesh=mesh, dice=dice, counts=counts):
            if dice.below(3) or receiver not in mesh.cores:
                return True
            # The echo and the time stay: a member that lies about the time only stalls the test.
            kept = envelope.HEADER_BYTES + (14 if frame[1] & 7 == down.KIND else 8)
            data = (frame[:kept] + dice.mutate(frame[kept:-8]))[:242]
            link = mesh.cores[receiver].endpoint
            before = link.counts[envelope.MALFORMED]
            mesh.cores[receiver].receive(mesh.now, data + link.digest(data)[:8], None)
            counts["spoiled"] += 1
            counts["refused"] += link.counts[envelope.MALFORMED] - before
            return False

        mesh.passes = spoil
        for _ in range(36):
            mesh.run(600)
            mesh.messages.clear()  # which would fill MicroPython's heap
        assert counts["spoiled"] > 500 and counts["refused"] > 100


def test_bad_requests_are_counted():
    gateway = Mesh([0]).cores[0]
    bad = [b"", b"\xff", b"[]", b"[" * 500, b'{"node": "n1"}', b'{"node":"x","first":1,"last":2}']
    for payload in bad + [b'{"node": "n1", "first": -1, "last": 1e9}']:
        gateway.command(payload)
    assert gateway.endpoint.counts[envelope.MALFORMED] == 7


def boot_without_ntp(mesh):
    set_time = Gateway.set_time
    Gateway.set_time = lambda *args: None
    try:
        mesh.boot(0)
    finally:
        Gateway.set_time = set_time


def test_where_nobody_knows_the_time_the_gateway_guesses_and_readings_are_marked():
    mesh = Mesh([0])
    mesh.run(60)
    boot_without_ntp(mesh)
    mesh.boot(1)
    mesh.run(2000)
    assert mesh.heard(0, "status")[-1]["clock_set"] is False
    assert "clock_unset" in mesh.heard(1, "epoch")[-1]["flags"]
    assert [body.get("guessed") for body in mesh.heard(1, "reading")][-10:] == [True] * 10
    mesh.cores[0].set_time(mesh.now, START_MS + mesh.now)
    mesh.run(400)
    assert "guessed" not in mesh.heard(1, "reading")[-1]


def test_true_time_climbs_to_a_guessing_gateway_and_is_never_replaced():
    for also_rebooted in ((), (1,), (1, 2)):
        mesh = Mesh(CHAIN)
        mesh.sensor = lambda mesh=mesh: {"battery_v": mesh.now // 1000}
        mesh.boot(3)
        mesh.run(2000)
        del mesh.cores[0]
        mesh.run(3000)
        boot_without_ntp(mesh)
        for node in also_rebooted:
            mesh.boot(node)
        mesh.run(2000)
        assert mesh.heard(0, "status")[-1]["clock_set"] is True
        rows = [row for body in mesh.heard(3, "reading") for row in body["readings"]]
        errors_s = [(row["time_ms"] - START_MS) / 1000 - row["values"]["battery_v"] for row in rows]
        assert len(rows) > 100
        assert max(abs(error) for error in errors_s) < 1.5
        assert not any("guessed" in body for body in mesh.heard(3, "reading"))


def test_a_node_runs_with_no_room_on_its_flash():
    mesh = Mesh([0])
    mesh.flashes[1] = Memory()
    mesh.flashes[1].room = 0
    mesh.boot(1)
    mesh.run(2 * 900 + 120)
    assert ["flash_error" in record["flags"] for record in mesh.heard(1, "epoch")] == [True, True]


def test_a_config_with_any_key_wrong_is_refused_by_name():
    good = config_for(1)
    for key in ("sensor_tag", "names", "marks", "built_s"):  # which a config of version 1 lacks
        del good[key]
    assert config.load(json.dumps(good)) == good
    for key in good:
        spoiled = dict(good)
        spoiled[key] = {}
        assert key in raises(ValueError, config.load, json.dumps(spoiled))
    wrong = {"battery": "lead", "parents": [[1]], "values": [], "name": "n" * 300, "epoch_s": 901}
    for key, value in wrong.items():
        assert key in raises(ValueError, config.load, json.dumps(config_for(1, **{key: value})))
    dice = Dice(2)
    text = json.dumps(good).encode()
    refused = [
        raises(ValueError, lambda: config.load(dice.mutate(text).decode())) for _ in range(300)
    ]
    assert sum(bool(answer) for answer in refused) > 200
