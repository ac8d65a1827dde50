"""Boards of the last release and of this one in one tree, each as the other's parent."""

import sys
from dataclasses import replace
from importlib import import_module
from subprocess import CalledProcessError

import pytest

from bench.released import unpack_firmware
from sunrelay.experiments.trial import Trial
from sunrelay.network.loader import parse_network


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    try:
        unpack_firmware(folder, "released_sunnode")
    except (CalledProcessError, OSError):
        pytest.skip("this checkout has not got the release's commit")
    sys.path.insert(0, str(folder))
    node, gateway = (
        import_module("released_sunnode.node"),
        import_module("released_sunnode.gateway"),
    )

    class Node(node.Node):
        outgoing = property(lambda self: self.link.outbox)

        def has_delivered(self, epoch):
            return (self.epochs.number or 0) > epoch and not (
                self.queue.size or self.archive.behind()
            )

    class Gateway(gateway.Gateway):
        outgoing = property(lambda self: self.link.outbox)

        def is_quiet(self, now_ms):
            return False

        def __init__(self, config, *more):
            members = [[node, name, [["battery_v", "V"]]] for node, name, _ in config["members"]]
            super().__init__(config | {"members": members}, *more)

    yield Node, Gateway
    sys.path.remove(str(folder))


def chain(link, allocator):
    lines = [
        f'[network]\nlink = "{link}"\nallocator = "{allocator}"\nrange_m = 70',
        "[defaults]\nidle_w = 0.004\npacket_j = 0.002\nstorage_j = 50000\nforward_limit = 0.2",
        "[nodes.n0]\ngateway = true\nposition = [0, 0]",
    ]
    lines += [f'[nodes.n{n}]\nparent = "n{n - 1}"\nposition = [{50 * n}, 0]' for n in range(1, 5)]
    return parse_network("\n".join(lines))


@pytest.mark.parametrize("allocator", ["one-pass", "rounds"])
@pytest.mark.parametrize("link", ["mqtt", "espnow"])
@pytest.mark.parametrize("old", [("n1", "n3"), ("n0", "n2", "n4")])
def test_old_and_new_boards_agree_and_deliver_everything(released, link, allocator, old):
    with Trial(chain(link, allocator), 4, loss=0.05) as trial:
        for name in old:
            trial.world.boards[name].firmware = released[name == "n0"]
            trial.world.boards[name].rehearsals = 0
        summary = trial.finish()
        assert [type(trial.world.boards[name].core) in released for name in old] == [True] * len(
            old
        )
        rows = trial.query("SELECT node, parent, rate FROM epochs WHERE epoch % 96 % 4 = 3")
        assert not trial.query('SELECT 1 FROM epochs WHERE malformed + forged + "foreign" > 0')
    assert sorted(rows) == [(f"n{n}", f"n{n - 1}", 0.05) for n in range(1, 5)]
    assert summary["readings_logged"] == summary["readings_taken"] > 500


@pytest.mark.parametrize("allocator", ["one-pass", "rounds"])
def test_a_new_board_gives_way_between_old_ones(released, allocator):
    network = chain("espnow", allocator)
    dear = replace(network.nodes["n2"], sensing_j=0.3, storage_j=2500)
    with Trial(replace(network, budget="mub", nodes=network.nodes | {"n2": dear}), 4) as trial:
        for name in ("n0", "n1", "n3"):
            trial.world.boards[name].firmware = released[name == "n0"]
        trial.finish()
        rates = dict(trial.query("SELECT node, rate FROM epochs WHERE epoch % 96 % 4 = 3"))
    assert rates["n1"] == rates["n3"] == rates["n4"] > 1.5 * rates["n2"] > 0.015
    assert 0.199 < sum(rates.values()) <= 0.2
