from sunnode.energy.curves import CURVES, charge, voltage
from support.bench_supply import near


def test_charge_undoes_voltage():
    for curve in CURVES.values():
        for percent in range(1, 101):
            assert near(charge(curve, voltage(curve, percent / 100)), percent / 100, 0.002)


def test_charge_stays_between_empty_and_full():
    for curve in CURVES.values():
        assert charge(curve, 0) == 0
        assert charge(curve, 6) == 1


def test_a_supercapacitor_holds_the_square_of_its_voltage():
    assert near(charge(CURVES["supercap"], 4), (16 - 9) / (25 - 9))
