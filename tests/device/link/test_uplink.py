from support.mesh import START_MS, Mesh


def test_a_trip_that_was_held_up_does_not_move_a_good_clock():
    mesh = Mesh([0])
    mesh.run(600)
    time, held, errors_ms = mesh.cores[1].link.time, [], []
    time.offset_ms -= 90

    def hold(sender, receiver, frame):
        if sender == 1:
            held.append(frame)
        return sender != 1

    mesh.passes = hold
    while not held:
        mesh.run(1)
    mesh.run(3)
    mesh.passes = lambda *_: True
    uplink = mesh.cores[1].link.uplink
    uplink.on_time_set = lambda now, error_ms: errors_ms.append(now + time.offset_ms - mesh.now)
    mesh.deliver(0, held[0])
    mesh.run(120)
    assert errors_ms and all(abs(one - START_MS) < 100 for one in errors_ms)


def test_an_orphan_insists_only_if_it_has_just_heard_its_parent():
    sends = []
    for heard_ago_ms in (600_000, 0):
        mesh = Mesh([0])
        mesh.run(600)
        uplink = mesh.cores[1].link.uplink
        mesh.passes = lambda *_: False
        mesh.cores[1].link.router.missed = 5
        uplink.target.heard = mesh.now - heard_ago_ms
        uplink.hurry(mesh.now, 0)
        mesh.cores[1].wake_ms = mesh.now
        mesh.run(20)
        sends.append(uplink.visit.sends)
    assert sends == [2, 7]
