"""What `report` says of several logs."""

import pytest

from sunrelay.network.loader import parse_network
from support import messages as made
from support.logs import NETWORK_TOML, json_of, output_of

RUN = {"utc_offset_s": 0, "seed": 0}


@pytest.fixture
def log(tmp_path):
    def write(name, toml=NETWORK_TOML, run=RUN, epochs=range(8), lost=0, **record):
        network = parse_network(toml)
        sent = [made.epoch(node, i, rate=0.01, **record) for i in epochs for node in network.nodes]
        for node in network.nodes:
            sent.append(made.readings(node, 9 * epochs[0], 9 * len(epochs) - lost))
        return made.write_log(tmp_path / f"{name}.sqlite", sent, network, run)

    return write


def compared(capsys, *logs):
    return json_of(capsys, "report", *logs, "--out", logs[0].with_name("r.html"))["comparison"]


def test_like_runs_have_no_winner_and_only_their_seeds_differ(log, capsys):
    found = compared(capsys, log("a"), log("b", run=RUN | {"seed": 4}, charge=0.61))
    assert found["verdict"] == ["None did clearly better."]
    assert found["differences"] == [["Random seed", "0", "4"]]


def test_delivery_outweighs_a_fuller_battery(log, capsys):
    fault = {"kind": "power_cut", "nodes": ["pear"], "at_s": 9000, "for_s": 600, "amount": 1}
    logs = (
        log("cut", run=RUN | {"faults": [fault]}, lost=36, charge=0.9),
        log("whole", run=RUN | {"faults": []}),
    )
    printed = output_of(capsys, "report", *logs, "--out", logs[0].with_name("r.html"))
    assert "Faults: power cut at pear after 2 h for 10 min | none\n" in printed
    assert "whole did better: it delivered more of the readings that were due (100 %" in printed
    assert "But cut kept more in its batteries (90 % against 60 %)." in printed


def test_nodes_settings_and_days_that_differ_are_named(log, capsys):
    other = NETWORK_TOML.replace("[nodes]", "[defaults]\nshade = 0.25\n[nodes]")
    found = compared(
        capsys, log("a"), log("b", other + 'fig = { parent = "gw" }', epochs=range(96, 104))
    )
    assert found["differences"] == [
        ["Days", "2 h from 1 May 2026", "2 h from 2 May 2026"],
        ["Nodes that not all have", "none", "fig"],
        ["Shade of all nodes", "0 %", "25 %"],
    ]
    assert found["verdict"][-1] == "They cover different days, which may be part of the cause."
