"""The campaign's world cannot tell linked firmware from its source."""

import pytest

from campaign.history import History
from campaign.linked import linked_firmware
from campaign.scenario import draw

SEEDS = (24, 28, 31)  # between them: both links and negotiations, deep sleep, encryption, updates
TABLES = ("readings", "epochs", "events", "truth")


def log_of(scenario):
    with History(scenario) as run:
        run.run_to(run.calm_ms + 2 * run.world.epoch_ms)
        modules = {type(board.mind).__module__ for board in run.world.nodes.values() if board.mind}
        return modules, {table: run.query(f"SELECT * FROM {table}") for table in TABLES}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_seed_gives_the_same_log_from_linked_firmware(seed):
    modules, log = log_of(draw(seed))
    with linked_firmware():
        linked_modules, linked_log = log_of(draw(seed))
    assert (modules, linked_modules) == ({"sunnode.node"}, {"sunnode.board.roles"})
    assert all(log.values()) and linked_log == log
