"""A gateway that sleeps, at 10 % loss, judged by the world's accounts and by the log."""

import json

import pytest

from bench.gateway import LOSS, measure, off_grid
from harness.firmwares import synthetic
from harness.trial import Trial, with_nodes
from sunnode import flags
from sunrelay.emulator.frames.gateway import RESEND, SWITCH, TIME
from sunrelay.emulator.world.faults import Fault, load_faults
from sunrelay.errors import InputError
from sunrelay.network.loader import parse_network
from support import updates

HOUR_S = 3600
PAIR = """
[network]
name = "moor"
link = "espnow"
range_m = 100
min_rate = "every 15m"
{network}
[defaults]
panel_w = 5
storage_j = 50_000
[nodes.hut]
gateway = true
position = [0, 0]
{gateway}
[nodes.bog]
parent = "hut"
position = [70, 0]
{nodes}
[nodes.tor]
parent = "bog"
position = [140, 0]
{nodes}
{tor}
"""


def pair(
    network="latency_s = 1800",
    gateway="panel_w = 2\nstorage_j = 20_000",
    nodes='max_rate = "every 15m"',
    tor="",
):
    return parse_network(PAIR.format(network=network, gateway=gateway, nodes=nodes, tor=tor))


def started(network, epochs, seed=0, **more):
    trial = Trial(network, epochs, seed, LOSS, **more)
    trial.advance(trial.world.start_ms / 1000)
    return trial


def assert_whole(summary):
    assert summary["readings_logged"] == summary["readings_taken"] > 0
    assert (summary["brownouts"], summary["capacity_violations"]) == (0, 0)


def spent_j(trial, seconds):
    world = trial.world
    world.gateway.settle(world.now)
    before_j = world.gateway.used_j()
    trial.advance(seconds)
    world.gateway.settle(world.now)
    return world.gateway.used_j() - before_j


def error_ms(world):
    """Of the gateway's time at its latest step, and the bound that it gives for that."""
    board = world.gateway
    now, time = int(board.ticks), board.core.time
    return now + time.offset_ms - world.origin_ms - board._ticks_at, time.error_ms(now)


@pytest.mark.parametrize("shape", ["star", "tree"])
def test_twelve_nodes_cost_it_under_400_j_a_day_and_are_in_time(shape):
    with Trial(off_grid(shape), 32, 0, LOSS) as trial:
        got = measure(trial)
        assert_whole(got)
        assert got["a_day_j"] <= 400 and got["in_time"] >= 0.99
        assert got["readings_taken"] == 12 * 32
        own = "SELECT count(*), total(consumed_j) FROM {} WHERE node = 'hut'"
        ((records, believed_j),) = trial.query(own.format("epochs"))
        assert records == 32
        assert believed_j == pytest.approx(trial.query(own.format("truth"))[0][1], rel=0.1)
        assert trial.query("SELECT online FROM nodes WHERE node = 'hut'") == [(1,)]


@pytest.mark.parametrize("allocator", ["one-pass", "rounds"])
def test_its_capacity_bounds_the_whole_tree(allocator):
    gateway = "panel_w = 20\nstorage_j = 200_000\nforward_limit = 0.02"
    with started(pair(f'allocator = "{allocator}"', gateway, ""), 6) as trial:
        assert_whole(trial.finish())
        rows = trial.query("SELECT rate, bottleneck FROM epochs WHERE node != 'hut'")
    assert rows.count((pytest.approx(0.01), "hut")) >= 10


def test_it_spends_little_without_its_access_point_and_finds_that_within_the_hour():
    with started(pair(), 110) as trial:
        trial.strike("ap_outage", for_s=24 * HOUR_S)
        trial.advance(4 * HOUR_S)
        assert spent_j(trial, 20 * HOUR_S) * 24 / 20 < 340
        off_ms, bound_ms = error_ms(trial.world)
        assert 100 < abs(off_ms) < bound_ms
        joins = trial.world.gateway.core.solar.joins
        assert trial.wait_until(lambda: not joins.failures, HOUR_S) is not None
        assert_whole(trial.finish())
        assert trial.query("SELECT count(*) FROM epochs GROUP BY node") == [(110,)] * 3


def test_the_tree_finds_it_within_the_hour_after_a_long_absence():
    with started(pair(), 80) as trial:
        trial.strike("gateway_outage", for_s=14 * HOUR_S)
        trial.advance(14 * HOUR_S)
        assert trial.time_to_attach({"bog"}, HOUR_S) is not None
        assert_whole(trial.finish())


def test_in_the_dark_it_slows_the_tree_then_hibernates_and_returns():
    gateway = "panel_w = 2\nstorage_j = 1500\ninitial_charge = 0.3"
    with started(pair(gateway=gateway), 96 * 2) as trial:
        trial.strike("covered_panel", "hut", for_s=32 * HOUR_S)
        summary = trial.finish()
        assert summary["readings_logged"] == summary["readings_taken"]
        assert not summary["brownouts"]
        assert summary["per_node"]["hut"]["lowest_charge"] > 0
        kinds = trial.query("SELECT kind FROM events WHERE node = 'hut' ORDER BY time_ms")
        assert kinds == [("boot",), ("hibernate",), ("boot",)]
        flagged = "SELECT DISTINCT node FROM epochs WHERE flags & ? ORDER BY 1"
        assert trial.query(flagged, flags.SAVING) == [("hut",)]
        assert trial.query(flagged, flags.SLOWED) == [("bog",), ("tor",)]


def test_an_absent_access_point_costs_no_capacity():
    with started(off_grid("star", 6), 96) as trial:
        trial.strike("ap_outage", for_s=23 * HOUR_S)
        assert_whole(trial.finish())
        assert trial.query("SELECT min(capacity) > 0.3 FROM epochs WHERE node = 'hut'") == [(1,)]


def test_a_full_battery_hides_the_sun_but_does_not_stop_the_tree():
    full = "panel_w = 20\nstorage_j = 20_000\ninitial_charge = 0.9"
    with Trial(pair('budget = "sen"', full), 12, start="06-01", hour=10) as trial:
        trial.finish()
        assert not trial.query("SELECT node, epoch FROM epochs WHERE flags & ?", flags.BELOW_MIN)


def test_it_waits_for_an_offer_that_comes_one_visit_late():
    with started(pair(), 12) as trial:
        trial.advance(HOUR_S - 300)
        trial.strike("dead_link", "hut", "bog", for_s=600)
        trial.finish()
        assert not trial.query("SELECT node, epoch FROM epochs WHERE flags & ?", flags.FALLBACK)


def test_the_tree_follows_a_jump_of_its_time():
    with started(pair(), 16) as trial:
        trial.strike("clock_jump", "hut", amount=400)
        for _ in range(8):
            trial.advance(900)
            assert len(trial.attached()) == 2
        assert_whole(trial.finish())


def test_it_calls_a_child_that_has_missed_a_jump():
    with started(pair(), 24) as trial:
        trial.strike("clock_jump", "hut", amount=400)
        trial.advance(900)
        trial.strike("dead_link", "hut", "bog", for_s=3000)
        trial.advance(3000)
        assert trial.time_to_attach({"bog"}, HOUR_S) is not None


def test_a_node_that_went_round_by_two_relays_comes_back_to_it():
    fen = '[nodes.fen]\nposition = [60, 40]\nmax_rate = "every 15m"'
    with started(pair("", tor=fen), 48) as trial:
        trial.strike("dead_link", "fen", "bog")
        trial.strike("dead_link", "fen", "hut", for_s=2 * HOUR_S)
        trial.advance(2 * HOUR_S)
        assert trial.parents()["fen"] == "tor"
        assert trial.wait_until(lambda: trial.parents()["fen"] == "hut", 5 * HOUR_S)


def test_a_node_with_nothing_to_spare_finds_it_where_idle_w_covers_listening():
    poor = "idle_w = 0.004\nstorage_j = 1000\ninitial_charge = 0.12"
    with started(pair("", nodes=poor), 8) as trial:
        assert trial.time_to_attach({"bog"}, HOUR_S) is not None


def test_a_tree_forms_under_a_clock_that_was_never_set_and_holds_once_it_is():
    with started(off_grid("tree", 6), 24, faults=[Fault("no_ntp", -1e6)]) as trial:
        assert len(trial.attached()) == 6
        give_time(trial.world, 3 * HOUR_S)
        trial.advance(5 * HOUR_S)
        off_ms, bound_ms = error_ms(trial.world)
        assert abs(off_ms) < bound_ms < 300_000 and len(trial.attached()) == 6


def test_without_true_time_it_goes_by_its_mean_over_whole_days():
    with started(pair(), 96 * 3) as trial:
        trial.advance(26 * HOUR_S)
        trial.strike("no_ntp")
        trial.advance(46 * HOUR_S)
        assert abs(error_ms(trial.world)[0]) < 25_000  # the rate of one hour can put it 160 s out


def give_time(world, for_s):
    def tell(now, _):
        told = json.dumps({"time_ms": int(world.origin_ms + now - 20)})
        world.gateway.tell(now, TIME, told.encode())

    for second in range(0, for_s, 2):
        world.at(world.now + 1000 * second, tell, None)


def test_it_learns_its_clock_from_a_computer_and_remembers_that_through_a_power_cut():
    with Trial(pair(), 40, 0, LOSS, [Fault("no_ntp", -1e6)]) as trial:
        world = trial.world
        give_time(world, 1200)
        trial.advance(6 * HOUR_S)
        off_ms, bound_ms = error_ms(world)
        assert abs(off_ms) < bound_ms < 100_000  # unlearned, it could be 280 s out
        ppm = world.gateway.core.time.ppm
        trial.strike("power_cut", "hut", for_s=60)
        trial.advance(120)
        assert abs(ppm) > 5000 and world.gateway.core.time.ppm == pytest.approx(ppm, abs=1500)
        assert_whole(trial.finish())


@pytest.mark.parametrize("own", ["", "latency_s = 240"])
def test_a_command_comes_within_the_latency_and_runs_once(own):
    valve = 'outputs = [{ name = "valve", kind = "pin", pin = 25, most = "1h" }]\n' + own
    with started(pair(tor=valve), 24) as trial:
        world, given_s = trial.world, []
        for wait_s in (1800, 3600 + 5, 3600 + 400, 3600 + 490):
            trial.advance(wait_s)
            given_s.append((world.origin_ms + world.now) / 1000)
            asked = {"node": "tor", "output": "valve", "state": "on", "for_s": 60}
            payload = json.dumps(asked | {"time_ms": int(1000 * given_s[-1])}).encode()
            for delay_ms in (0, 1_000_000):
                world.at(
                    world.now + delay_ms, lambda at, p: world.gateway.tell(at, SWITCH, p), payload
                )
        trial.finish()
        on_s = [at_s for at_s, _, level in world.nodes["tor"].pads.changes if level]
    waits_s = [on - given for on, given in zip(on_s, given_s, strict=True)]
    assert max(waits_s) < (240 if own else 1800)


def test_it_sends_its_own_records_again_when_asked():
    with started(pair(), 12) as trial:
        world, told = trial.world, []
        trial.advance(2 * HOUR_S)
        publish = world.sink.publish
        world.sink.publish = lambda *message: (told.append(message), publish(*message))
        world.gateway.tell(world.now, RESEND, b'{"node": "hut", "first": 2, "last": 3}')
        trial.advance(HOUR_S)
    numbers = [json.loads(one[1])["seq"] for one in told if one[0].endswith("hut/epoch")]
    assert [seq for seq in numbers if seq < 5] == [2, 3]


@pytest.mark.parametrize("pace", ["", "latency_s = 1800"])
def test_an_update_passes_through_it(pace):
    network = pair(pace, "panel_w = 20\nstorage_j = 200_000")
    world = updates.site(network, 80 if pace else 8)
    wanted = with_nodes(network, forward_limit=1.5)
    got = updates.update(world, network=wanted, edit=synthetic("new", 9000))
    assert got == dict.fromkeys(("hut", "bog", "tor"), "current")
    assert not updates.lost_readings(world)


def test_faults_that_need_a_panel_apply_to_it(tmp_path):
    path = tmp_path / "faults.toml"
    path.write_text('[[fault]]\nkind = "stuck_meter"\nnode = "hut"\nat = 0\n')
    with pytest.raises(InputError, match="mains"):
        load_faults(path, pair(gateway=""))
    with Trial(pair(), 8, hour=16, faults=load_faults(path, pair())) as trial:
        assert_whole(trial.finish())
        marked = trial.query("SELECT DISTINCT node FROM epochs WHERE flags & ?", flags.NO_METER)
    assert marked == [("hut",)]
