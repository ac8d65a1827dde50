"""What a node makes of a battery pin that floats, or that is past the ADC's ceiling."""

import pytest

from sunnode import flags
from sunnode.energy.supply import Supply
from sunnode.ports import Ports
from sunrelay.emulator.world.power import Plant
from sunrelay.network.board_config import board_configs
from support.sun import DAY_S, Sun, network, spec


def booted(seed, floating=False, **changes):
    node = spec(storage_j=10_000, **changes)
    plant = Plant(node, Sun(0), 0, DAY_S, seed)
    plant.adc.floating = floating
    config = board_configs(network(node), bytes(32))[node.name]
    supply = Supply(config, Ports(None, None, plant.i2c, plant.adc))
    supply.sample(0, 0)
    return plant, supply


def test_a_floating_pin_is_no_gauge_at_any_boot():
    for seed in range(200):
        supply = booted(seed, floating=True)[1]
        assert not supply.low and supply.recovered and supply.stored_j == 5000
        assert supply.close(0, False)[2] & flags.NO_GAUGE


def test_nor_does_it_hibernate_a_board_in_a_week():
    supply = booted(0, floating=True)[1]
    for minute in range(1, 7 * 1440):
        supply.sample(minute * 60_000, 0.2)
        assert not supply.low
        assert minute % 15 or supply.close(minute // 15, True)[2] & flags.NO_GAUGE


@pytest.mark.parametrize("battery", ["li-ion", "lifepo4", "supercap"])
def test_a_flat_battery_still_hibernates_at_a_boot_and_soon_after_it_is_wired(battery):
    for seed in range(20):
        assert booted(seed, battery=battery, initial_charge=0.02)[1].low
        plant, supply = booted(seed, floating=True, battery=battery, initial_charge=0.02)
        plant.adc.floating = False
        for minute in range(1, 16):
            supply.sample(minute * 60_000, 0.2)
        assert supply.low


def test_a_voltage_past_the_chips_ceiling_is_no_gauge():
    plain, s2 = (
        booted(0, chip=chip, divider=1.5, initial_charge=0.9)[1] for chip in ("esp32", "esp32-s2")
    )
    assert plain.battery_v == pytest.approx(4.1, abs=0.08)
    assert not s2.battery_v and s2.close(0, False)[2] & flags.NO_GAUGE
