import pytest

from campaign.checks import CHECKS, check
from campaign.sabotage import broken
from campaign.scenario import draw

# For each check, a seed whose faults bring out the matching break
TELLING_SEEDS = {
    "budget": 10,
    "loop": 13,
    "twice": 0,
    "records": 3,
    "accounted": 238,
    "custody": 3,
    "optimal": 0,
}


# 65 has a stuck negotiation on a budget under the upkeep; 521 a flow in step with the wake period.
@pytest.mark.parametrize("seed", [*range(6), 65, 521])
def test_a_seed_passes(seed):
    assert check(draw(seed)) == {}


@pytest.mark.parametrize("name", CHECKS)
def test_each_check_catches_firmware_broken_on_purpose(name):
    with broken(name):
        assert name in check(draw(TELLING_SEEDS[name]))
