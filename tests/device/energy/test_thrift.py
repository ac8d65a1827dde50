"""A node stops saving soon after the snow has gone."""

from support.mesh import Mesh


def test_one_bright_epoch_ends_a_dark_spell_for_a_battery_that_lasts_the_night():
    node = Mesh([0]).cores[1]
    thrift, supply = node.epochs._thrift, node.supply
    thrift.judge(0, 0, 0)
    thrift._needs_w = 0.004, 0.002
    supply.stored_j += 1000 - supply.stock_j
    found = []
    for harvest_j in [0] * 125 + [500]:
        supply.last_harvest_j = harvest_j
        found.append(thrift.judge(0, 0, 0))
    assert found[-2:] == [True, False]
