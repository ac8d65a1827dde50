"""On a slow schedule, a parent calls for the children that it has lost, and only for those."""

import pytest

from harness.trial import Trial
from sunrelay.network.loader import parse_network

HOUR_S = 3600
SOLAR = "panel_w = 5\nstorage_j = 50_000"
ROW = """
[network]
link = "espnow"
min_rate = "every 15m"
latency_s = 1800
[defaults]
max_rate = "every 15m"
{solar}
[nodes.hut]
gateway = true
position = [0, 0]
{gateway}
[nodes.bog]
position = [70, 0]
[nodes.tor]
position = [{tor}]
parent = "bog"
"""


def started(gateway="", tor="140, 0"):
    network = parse_network(ROW.format(solar=SOLAR, gateway=gateway, tor=tor))
    trial = Trial(network, 400, loss=0.1)
    trial.advance(trial.world.start_ms / 1000)
    return trial


@pytest.mark.parametrize(
    ("gateway", "parent", "child"),
    [(SOLAR, "hut", "bog"), ("", "bog", "tor")],
    ids=["sun", "relay"],
)
def test_a_child_whose_clock_has_drifted_far_is_found_by_a_later_call(gateway, parent, child):
    with started(gateway) as trial:
        trial.strike("dead_link", parent, child, for_s=13 * HOUR_S)
        trial.advance(12 * HOUR_S)
        trial.strike("clock_jump", child, amount=400)
        trial.advance(HOUR_S)
        assert trial.time_to_attach({child}, 4 * HOUR_S) is not None


def test_a_relay_does_not_call_for_a_child_that_has_found_another_parent():
    with started(tor="50, 30") as trial:
        assert trial.parents()["tor"] == "bog"
        trial.strike("dead_link", "bog", "tor")
        trial.advance(2 * HOUR_S)
        assert trial.parents()["tor"] == "hut"
        before_j = trial.world.nodes["bog"].used_j()
        trial.advance(4 * HOUR_S)
        assert trial.world.nodes["bog"].used_j() - before_j < 30  # one call takes 50
