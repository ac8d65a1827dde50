from sunnode import flags
from sunnode.energy.supply import Supply
from sunnode.ports import Ports
from support.bench_supply import CONFIG, CURVES, MIDNIGHT, Bench, near

RULES = ("sen", "mub", "horizon")


def test_the_first_sample_finds_the_charge_of_every_battery():
    for battery in CURVES:
        for charge in (0.03, 0.15, 0.5, 0.99):
            stored_j = Bench(charge, battery=battery).supply.stored_j
            assert abs(stored_j - 1000 * charge) < 15, (battery, charge)


def test_harvest_is_what_enters_the_battery():
    harvested_j, stored_j, found = Bench().run_epoch(0.1, 1)
    assert near(harvested_j, 81)
    assert near(stored_j, 580)
    assert found == 0


def test_it_stops_before_empty_and_returns_only_well_above():
    for battery in CURVES:
        states = [Bench(charge, battery=battery).supply for charge in (0.03, 0.07, 0.15, 0.33)]
        assert [supply.low for supply in states] == [True, False, False, False]
        assert [supply.recovered for supply in states] == [False, False, False, True]


def test_a_collapsed_voltage_overrules_the_count_but_one_glitch_does_not():
    bench = Bench(0.6)
    glitch = [(3.1, False)] + [(None, False)] * 4
    for volts, low in glitch + [(3.1, False), (3.1, False), (3.1, True)]:
        bench.volts = volts
        bench.now_ms += 1000
        bench.supply.sample(bench.now_ms, 0.004)
        assert bench.supply.low == low


def test_a_changed_battery_is_noticed_within_two_hours():
    bench = Bench(0.3)
    bench.run_days(1, 0.01)
    bench.charge = 0.85
    for _ in range(8):
        bench.run_epoch(0)
    assert near(bench.supply.stored_j, 850, 0.05)


def test_a_missing_meter_is_flagged_and_teaches_nothing():
    bench = Bench()
    bench.run_days(2, 0.1)
    bench.i2c.present = False
    bench.run_days(3, 0.0)
    assert bench.run_epoch(0)[2] == flags.NO_METER
    assert near(bench.plan(MIDNIGHT + 48)[0], 81)
    bench.i2c.present = True
    assert bench.run_epoch(0)[2] == 0


def test_an_unreadable_battery_is_flagged_and_never_keeps_the_node_asleep():
    supply = Supply(CONFIG, Ports(None, None), None)
    supply.sample(0, 0)
    supply.sample(900_000, 900)
    assert supply.close(MIDNIGHT, True)[2] & flags.NO_GAUGE
    assert supply.recovered and not supply.low
    assert supply.plan(MIDNIGHT + 1, 3.6, 0.005, 100)[1] == 0


def test_a_divider_that_has_come_off_is_not_an_empty_battery():
    bench = Bench()
    bench.volts = 0.28
    bench.run_epoch(0)
    assert bench.run_epoch(0)[2] == flags.NO_GAUGE
    assert not bench.supply.low


def test_a_pin_that_wanders_only_from_minute_to_minute_is_never_an_empty_battery():
    bench = Bench(0.6, storage_j=10_000)
    for volts in (3.3, 2.8, 2.8, 2.9, 1.1, 2.6, 2.7, 2.7, 2.8, 4.4, 4.3, 3.2, 3.1, 3.1) * 3:
        bench.volts = volts
        bench.now_ms += 60_000
        bench.supply.sample(bench.now_ms, 0.2)
        assert not bench.supply.low and not bench.supply.battery_v


def test_a_small_store_that_fills_between_two_samples_is_believed():
    bench = Bench(0.1, battery="supercap", storage_j=400)
    for solar_w, spent_j in ((0.4, 0), (0, 300), (0.4, 0)):
        assert not bench.run_epoch(solar_w, spent_j)[2] & flags.NO_GAUGE


def test_full_and_low_batteries_are_flagged():
    assert Bench(1.0).run_epoch(0.01)[2] == flags.CURTAILED
    assert Bench(1.0).run_epoch(0, 3.6)[2] == 0
    assert Bench(0.06).run_epoch(0)[2] == flags.LOW_BATTERY


def test_what_was_learned_survives_a_reboot():
    bench = Bench()
    bench.run_days(2, 0.1)
    saved = bench.supply.save()
    assert near(Bench(saved=saved).plan(MIDNIGHT + 48)[0], 81)
    assert Bench(saved=saved).supply.save()[:9] == saved[:9]  # the costs too


def test_damaged_or_foreign_memory_is_ignored():
    bench = Bench()
    bench.run_days(1, 0.1)
    saved = bench.supply.save()
    damaged = [saved[:size] for size in range(len(saved))]
    damaged += [saved[:i] + bytes([saved[i] ^ 64]) + saved[i + 1 :] for i in range(len(saved))]
    for data in damaged:
        assert Bench(saved=data).plan(MIDNIGHT + 48)[0] == 0
    assert Bench(saved=saved, panel_w=0.1).plan(MIDNIGHT + 48)[0] == 0
    assert Bench(saved=saved, epoch_s=7200).plan(6)[0] == 0


def test_with_no_history_every_rule_buys_readings_and_more_from_a_fuller_battery():
    for rule in RULES:
        poor_j, rich_j = (Bench(charge, budget=rule).plan()[1] for charge in (0.1, 0.6))
        upkeep_j = 3.6 * (1.03 if rule == "horizon" else 1)  # it adds a trifle for min_rate
        assert poor_j <= upkeep_j and 1.03 * 3.6 < rich_j < 15, rule


def test_sen_spends_the_forecast_and_5_j_at_night():
    bench = Bench(0.8, budget="sen")
    bench.run_days(2, 0.1)
    assert near(bench.plan()[1], 5)
    assert near(bench.plan(MIDNIGHT + 48)[1], 81)


def test_mub_keeps_one_budget_all_day():
    bench = Bench(0.5, budget="mub", storage_j=20_000)
    bench.run_days(2, 0.1)
    budgets_j = []
    for hour in range(96):
        budgets_j.append(bench.plan()[1])
        bench.run_epoch(0.1 if 32 <= hour < 64 else 0, budgets_j[-1])
    assert min(budgets_j) == max(budgets_j)
    assert near(budgets_j[0], 27)


def test_mub_pays_for_min_rate_after_a_dark_day_but_not_from_the_nights_upkeep():
    for charge, pays in ((0.5, True), (0.09, False)):
        bench = Bench(charge, budget="mub", storage_j=20_000)
        bench.run_days(1, 0)
        assert (bench.plan()[1] > 3.6) == pays


def test_no_rule_promises_more_than_the_battery_holds():
    for rule in RULES:
        bench = Bench(0.2, budget=rule, lead_epochs=3)
        bench.run_days(2, 0.5)
        promised_j = sum(bench.plan(MIDNIGHT + 48 + ahead)[1] for ahead in range(4))
        assert 0 < promised_j < 130, rule


def test_horizon_keeps_more_in_store_for_a_larger_subtree():
    budgets_j = []
    for nodes in (1, 30):
        bench = Bench(0.4, storage_j=6000)
        bench.run_days(2, 0.06)
        budgets_j.append(bench.plan(nodes=nodes)[1])
    assert budgets_j[1] < budgets_j[0]


def test_a_node_that_has_not_joined_yet_does_not_call_the_coming_night_spare():
    assert 0 < Bench(0.5).supply.spare_j < 500 - 80 - 0.004 * 12 * 3600
    assert Bench(0.2).supply.spare_j == 0


def test_horizon_allows_for_leakage():
    tight_j, leaky_j = (Bench(leak_per_day=leak).plan()[1] for leak in (0, 0.2))
    assert near(tight_j - leaky_j, 500 * 0.2 / 96, 0.05)
