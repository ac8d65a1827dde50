from sunnode.energy.curves import charge, curve_for, voltage
from support.bench_supply import CURVES, near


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


def test_a_given_curve_is_followed_from_point_to_point():
    curve = curve_for(
        {"battery": "curve", "battery_curve": [[11800, 12000, 12800], [0, 12.5, 100]]}
    )
    assert near(charge(curve, 11.9), 0.0625) and near(voltage(curve, 0.5625), 12.4, 1e-5)
