"""The sleeping tree: forming, healing, and keeping strangers out."""

from dataclasses import replace
from statistics import mean

from harness.trial import Trial
from sunnode.wire import envelope
from support.networks import chain, ladder


def test_the_tree_forms_itself_sleeps_and_delivers_promptly():
    duties = []
    for seed in range(8):  # the busiest radio's share scatters by a tenth
        with Trial(ladder(4), 12, seed, loss=0.1) as trial:
            assert trial.time_to_attach(set(trial.network.nodes), 1800)
            summary = trial.finish()
            assert trial.query("SELECT max(depth) FROM epochs")[0][0] >= 4
            assert trial.query("SELECT avg(sent_ms - time_ms <= 120000) FROM readings")[0][0] > 0.95
        assert summary["readings_logged"] == summary["readings_taken"] > 800
        duties.append(summary["radio_duty_max"])
    assert mean(duties) < 0.01


def test_one_pass_takes_two_frames_a_node_an_epoch():
    with Trial(chain("espnow", 4), 8) as trial:
        assert 2 <= trial.finish()["control_frames_per_node_epoch"] <= 2.2


def test_a_dead_relay_is_routed_around_and_a_new_channel_is_followed():
    with Trial(ladder(), 8, loss=0.1) as trial:
        trial.advance(3600)
        relay = trial.path("a3", trial.parents())[-2]
        others = set(trial.network.nodes) - {relay}
        trial.strike("power_cut", relay)
        assert trial.attached() != others and trial.time_to_attach(others, 900)
        trial.strike("channel_change", amount=11)
        trial.advance(60)
        assert trial.time_to_attach(others, 600) is not None
        assert {
            trial.world.nodes[name].core.link.router.route.channel
            for name in ("a1", "b1")
            if name in others
        } == {11}


def test_children_leave_a_relay_that_is_short_of_energy():
    network = ladder(2)
    nodes = {
        name: replace(node, parent="a1" if "2" in name else None)
        for name, node in network.nodes.items()
    }
    nodes["a1"] = replace(nodes["a1"], initial_charge=0.17, shade=1)
    with Trial(replace(network, nodes=nodes), 12) as trial:
        trial.world.run_until(trial.world.end_ms)
        assert trial.parents() == {"a1": "gw", "b1": "gw", "a2": "b1", "b2": "b1"}


def test_an_orphan_in_the_dark_does_not_search_itself_flat():
    network = chain("espnow", 1, storage_j=1500, shade=1)
    far = {"n1": replace(network.nodes["n1"], position=(5000, 0))}
    with Trial(replace(network, nodes=far), 96) as trial:
        trial.world.run_until(trial.world.end_ms)
        node = trial.world.nodes["n1"]
        assert node.mind and node.radio_ms > 120_000 and node.plant.stored_j > 150


def test_a_days_gateway_outage_loses_no_record():
    with Trial(chain("espnow", 3, max_rate=0.01), 110, loss=0.1) as trial:
        trial.world.run_until(trial.world.start_ms + 1_000_000)
        trial.strike("gateway_outage", for_s=86400)
        assert trial.finish()["brownouts"] == 0
        assert trial.query("SELECT count(DISTINCT node || epoch) FROM epochs") == [(330,)]


def test_forged_altered_and_replayed_frames_change_nothing_and_are_counted():
    def run(attack):
        with Trial(chain("espnow", 3, {"encrypt": False}), 3) as trial:
            world = trial.world
            relay = world.nodes["n2"]
            recorded = []
            world.medium.tap = lambda now, sender, to, frame: to == "n2" and recorded.append(frame)
            world.run_until(world.start_ms + 1_000_000)
            stranger = envelope.Endpoint(relay.config | {"key": "ff" * 32}, b"abcd")
            for frame in recorded[-20:] if attack else ():
                forged = frame[:-8] + stranger.digest(frame[:-8])[:8]
                altered = frame[:20] + bytes([frame[20] ^ 1]) + frame[21:]
                for bad in (forged, altered, frame, b"\x09" + frame[1:]):
                    relay.core.receive(int(relay.ticks), bad, "stranger", -50)
                    assert not relay.core.outgoing
            trial.finish()
            counts = "SELECT sum(forged), sum(replayed), sum(unknown_version) FROM epochs"
            outcome = "SELECT node, epoch, parent, rate, taken, frames, flags FROM epochs"
            readings = "SELECT node, seq, time_ms FROM readings"
            return trial.query(counts)[0], trial.query(outcome), trial.query(readings)

    calm, attacked = run(False), run(True)
    assert [after - before for before, after in zip(calm[0], attacked[0], strict=True)] == [
        40,
        20,
        20,
    ]
    assert calm[1:] == attacked[1:]
