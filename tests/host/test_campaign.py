"""Each break has a small scenario built to show it, which sound firmware must pass."""

from itertools import count, product

import pytest

from campaign.audit import audit
from campaign.controls import LATE_COMMAND
from campaign.off_grid import GIVEN_TIME
from campaign.sabotage import BREAKS, broken
from campaign.scenario import Scenario, draw
from campaign.schedule import NEW_SENSOR, UNKNOWN_ITEM, mains_cut, new_sensor, wrong_dates
from campaign.updates import UPDATE
from sunrelay.emulator.world.faults import COMMAND, KINDS, Fault

HOUR = 3600
DAY = 24 * HOUR
WARM_UP = 2700
RAINY_SEED = 12


def network(*nodes, settings="", **defaults):
    """Each node is its distance from the gateway along a line."""
    keys = {"storage_j": 200_000, "max_rate": 0.05} | defaults
    text = f'[network]\nlink = "espnow"\n{settings}\n[defaults]\n'
    text += "".join(f"{key} = {value}\n" for key, value in keys.items())
    text += "[nodes.gw]\ngateway = true\nposition = [0, 0]\n"
    for number, distance in enumerate(nodes):
        text += f"[nodes.n{number}]\nposition = [{distance}, 0]\n"
    return text


SLOW, QUARTER_HOURLY = 'min_rate = "every 15m"\nlatency_s = 1800', '"every 15m"'
VALVE = '{ name = "valve", on_pin = 25, off_pin = 26, most = "2h" }'
FROST = '{ name = "frost", value = "temperature", below = 1, check = "every 30s" }'
ONE = [30]
CHAIN = [70, 140]
GIVEN_COSTS = {"idle_w": 0.004, "packet_j": 0.005}
LONG_EPOCHS = "wake_s = 360\nepoch_s = 3600"


def cut(node, at_s, for_s):
    return Fault("power_cut", at_s, for_s, (node,))


SCENARIOS = {
    "calm": Scenario(network(*ONE)),
    "narrow relay": Scenario(network(*CHAIN, forward_limit=0.06)),
    "outage": Scenario(network(*ONE), [Fault("gateway_outage", 60, HOUR)]),
    # n1 is first switched on after the outage, so its links are clean and n0 is tempted by it.
    # That is a few periods before the one moment in an epoch at which a node may move.
    "detour": Scenario(
        network(30, 10),
        [
            Fault("gateway_outage", 60, 2 * HOUR + 200),
            cut("n1", -WARM_UP, WARM_UP + 2 * HOUR + 260),
        ],
    ),
    "mains cut": Scenario(network(*ONE), mains_cut(60, 1200, 1800)),
    "all cut": Scenario(network(*ONE), [*mains_cut(60, 1200, 2700), cut("n0", 60, 1200)]),
    "dates ahead": Scenario(network(*ONE, 20), wrong_dates(60, 1800, 900 * DAY, "n1", 900)),
    "ends that disagree": Scenario(network(*CHAIN), wrong_dates(60, 1800, 900 * DAY, "n0", 900)),
    "new sensor": Scenario(network(*CHAIN), new_sensor(60, 600, "n1", 450)),
    "only sensor": Scenario(network(*ONE), new_sensor(60, 600, "n0", 450)),
    "update beside a slow sensor": Scenario(
        network(*CHAIN, max_rate=0.1),
        [Fault(UPDATE, 60, nodes=("n0",), amount=0)],
        sensor_ms={"n1": 5000},
        owned=True,
    ),
    "unknown item": Scenario(network(*ONE), [Fault(UNKNOWN_ITEM, 60, nodes=("n0",))]),
    "refusal": Scenario(
        network(*ONE, settings=LONG_EPOCHS), [Fault("refused_message", 60, nodes=("n0",))]
    ),
    "night": Scenario(
        network(*ONE, settings='budget = "sen"', packet_j=0.2, idle_w=0.004), hour=22
    ),
    "no sun": Scenario(
        network(*ONE, settings=LONG_EPOCHS, storage_j=1000, idle_w=0.01, initial_charge=0.3),
        hour=0,
    ),
    "cut off": Scenario(network(*CHAIN), [Fault("dead_link", 60, 1800, ("n0", "gw"))]),
    "restart with a backlog": Scenario(
        network(*CHAIN), [Fault("gateway_outage", 60, 2000), cut("n0", 1900, 60)]
    ),
    "flood": Scenario(
        network(*ONE, max_rate=1),
        [Fault("broker_outage", 60, 1700), Fault("full_flash", 0, 1800, ("n0",))],
    ),
    "cut in an outage": Scenario(
        network(*ONE, max_rate=0.02), [Fault("gateway_outage", 60, 3200), cut("n0", 3000, 60)]
    ),
    "reset in an outage": Scenario(
        network(*ONE),
        [Fault("gateway_outage", 60, 2 * HOUR), Fault("watchdog", 300, nodes=("n0",))],
    ),
    "flat at dawn": Scenario(network(*ONE, storage_j=1000, initial_charge=0.03), hour=8),
    "poor night": Scenario(network(*ONE, storage_j=600, initial_charge=0.45), hour=20),
    # At night its budget sets the relay's rate, which keeps no step with the visits.
    "slow relay on a budget": Scenario(
        network(70, 140, 210, 200, settings='budget = "sen"\nlatency_s = 360', **GIVEN_COSTS),
        hour=23,
        cpu_scale=2,
    ),
    "logger away": Scenario(
        network(*CHAIN), [Fault("logger_outage", 60, HOUR), Fault("watchdog", 900, nodes=("n1",))]
    ),
    # Small and slow, since the audit waits two days for readings that never come.
    "logger away from one": Scenario(
        network(*ONE, settings=LONG_EPOCHS, max_rate=0.01), [Fault("logger_outage", 60, HOUR)]
    ),
    "quarter hours": Scenario(
        network(*ONE, settings=SLOW, max_rate=QUARTER_HOURLY),
        [Fault("gateway_outage", 60, 2 * DAY)],
    ),
    "rain": Scenario(
        network(*ONE, sensors='[{ kind = "pulses", pin = 27 }]'),
        [Fault("watchdog", 1500, nodes=("n0",))],
        seed=RAINY_SEED,
    ),
    "valve": Scenario(
        network(*CHAIN, settings=SLOW, max_rate=QUARTER_HOURLY) + f"outputs = [{VALVE}]\n",
        [
            Fault(COMMAND, 60, 0, ("n1",), 400, "valve"),
            Fault(LATE_COMMAND, 60, 2000, ("n1",), 400, "valve"),
        ],
    ),
    "valve and reset": Scenario(
        network(*ONE) + f"outputs = [{VALVE}]\n",
        [Fault(COMMAND, 60, 0, ("n0",), 900, "valve"), Fault("watchdog", 500, nodes=("n0",))],
    ),
    "frost": Scenario(
        network(*CHAIN, settings=SLOW, max_rate=QUARTER_HOURLY)
        + f'latency_s = 120\nsensor = "sht4x"\nalarms = [{FROST}]\n'
    ),
    "update": Scenario(network(*ONE), [Fault(UPDATE, 60, nodes=("n0",))], owned=True),
}

TELLING = {
    "no-readings": "calm",
    "day-early": "calm",
    "no-capacity": "calm",
    "blamed-link": "detour",
    "guess-wins": "mains cut",
    "unmarked-guess": "all cut",
    "poisoned-views": "dates ahead",
    "wrong-names": "new sensor",
    "dropped-item": "unknown item",
    "poison-message": "refusal",
    "seven-digits": "calm",
    "budget": "night",
    "battery": "no sun",
    "returns": "flat at dawn",
    "frugal": "poor night",
    "fast-clock": "outage",
    "spent": "outage",
    "loop": "cut off",
    "healing": "outage",
    "twice": "calm",
    "records": "restart with a backlog",
    "accounted": "flood",
    "custody": "logger away from one",
    "optimal": "narrow relay",
    "taken": "outage",
    "delivered": "outage",
    "saving": "calm",
    "prompt": "calm",
    "wear": "calm",
    "kept": "cut in an outage",
    "updated": "update",
    "lost-names": "only sensor",
    "waits-for-time": "reset in an outage",
    "one-end": "cut in an outage",
    "unmarked-drift": "quarter hours",
    "off-the-clock": "quarter hours",
    "dear-outage": "quarter hours",
    "falling-total": "rain",
    "uncounted": "rain",
    "closed": "valve",
    "once": "valve",
    "open-after-reset": "valve and reset",
    "alarms": "frost",
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_sound_firmware_passes(name):
    assert audit(SCENARIOS[name]).complaints == {}


@pytest.mark.parametrize("name", BREAKS)
def test_each_break_is_caught_by_its_check(name):
    with broken(name):
        assert BREAKS[name].check in audit(SCENARIOS[TELLING[name]]).complaints


def test_a_short_seed_passes():
    scenario = next(one for one in map(draw, count()) if one.calm_s < HOUR)
    assert audit(scenario).complaints == {}


def test_the_seeds_draw_every_kind_of_trouble():
    drawn = [draw(seed) for seed in range(200)]
    faults = [fault for scenario in drawn for fault in scenario.faults]
    assert {fault.kind for fault in faults} == {
        *KINDS,
        NEW_SENSOR,
        UNKNOWN_ITEM,
        UPDATE,
        COMMAND,
        LATE_COMMAND,
        GIVEN_TIME,
    }
    assert {(one.network.solar_gateway, one.network.long_range) for one in drawn} == {
        *product([False, True], repeat=2)
    }
    assert max(scenario.calm_s for scenario in drawn) > 2 * DAY
    assert min(fault.amount for fault in faults) < -365 * DAY
    assert max(fault.amount for fault in faults) > 365 * DAY
    scales = [scenario.cpu_scale for scenario in drawn]
    assert min(scales) < 0.8 and max(scales) > 2.4
    assert any(5000 in scenario.sensor_ms.values() for scenario in drawn)
