import csv

import numpy as np
import pytest
from matplotlib.image import imread

from sunrelay import InputError, bundled
from sunrelay.experiments import paper, paper_model
from sunrelay.experiments.grids import PACKET_J, grid_network, grid_text
from sunrelay.experiments.paper_figures import draw_figures
from sunrelay.network.tree import planned_parents
from sunrelay.weather.load import load_weather
from support.algorithm1 import max_utility


@pytest.fixture(scope="module")
def harvest_j():
    weather = load_weather("greensboro")
    return paper_model.harvest_j(weather, weather.default_start_s)


@pytest.fixture(scope="module")
def findings(harvest_j):
    return paper.repeat_experiments(harvest_j, seeds=1, sides=(5, 6), shown_side=5)


def test_the_example_is_the_papers_grid():
    assert (bundled.EXAMPLES / "grid100.toml").read_text() == grid_text(10, PACKET_J["tenth"])


def test_the_budgets_are_the_papers(harvest_j):
    sen, mub = (paper_model.budgets_j(scheme, harvest_j) for scheme in paper_model.SCHEMES)
    assert (sen[0], sen[48]) == pytest.approx((5, harvest_j[48]))
    assert mub == pytest.approx(11, abs=0.01)


def test_a_day_follows_the_papers_equations(harvest_j):
    network = grid_network(6, PACKET_J["tenth"])
    day = paper_model.run_day(network, harvest_j, "sen", "max-utility", 0)
    capacities = {name: 5 / (node.packet_j * 900) for name, node in network.nodes.items()}
    exact = max_utility(planned_parents(network), capacities)
    assert day.rates[0] == pytest.approx([float(exact[name]) for name in network.nodes], abs=1e-6)
    assert day.iterations[0] == len(set(exact.values()))
    assert day.stored_j[0].min() == pytest.approx(495, abs=0.01)  # a critical node spends it all
    assert day.stored_j.max() == 1000


def test_max_utility_beats_rra_everywhere(findings):
    optimal, random = (findings.pick(allocator=name) for name in paper_model.ALLOCATORS)
    assert len(optimal) == 2 * 2 * 2
    for best, other in zip(optimal, random, strict=True):
        assert all(best[name] > other[name] for name in ("log", "sqr", "cpst"))
        assert best["lowest_j"] > 0


def test_the_firmware_reaches_the_same_rates(findings):
    rounds, one_pass = findings.control
    assert max(rounds["largest_rate_error"], one_pass["largest_rate_error"]) < 1e-4
    frames = "control_frames_per_node_epoch"
    assert one_pass[frames] <= 2.2 < rounds[frames] <= 2 * rounds["critical_nodes"] + 2


def test_the_files_are_written_once(findings, tmp_path):
    paper.claim_folder(tmp_path)
    figures = draw_figures(findings, tmp_path)
    assert [path.name for path in figures] == [f"figure{number}.png" for number in range(2, 8)]
    for path in figures:
        pixels = imread(path)
        assert np.mean(pixels[..., 2] - pixels[..., 0] > 0.5) > 0.001  # curves, not bare axes
    with paper.write_tables(findings, tmp_path)[1].open() as file:
        assert [(row["nodes"], row["paper"]) for row in csv.DictReader(file)] == [
            ("25", "9.97"),
            ("36", "7.99"),
        ]
    with pytest.raises(InputError, match="never overwritten"):
        paper.claim_folder(tmp_path)
