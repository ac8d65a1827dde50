"""A battery that the network file gives as a curve, and the voltages of a node's supply."""

from itertools import pairwise
from typing import Any

from sunnode.energy.curves import curve_for, voltage
from sunrelay.network.model import NodeSpec

MOST_POINTS = 21
_USUAL_PANEL_V = 5.5
_SMALL_BATTERY_V = 5.0  # up to here, the usual panel charges it
_PANEL_OVER_BATTERY = 1.4  # 18 V for a lead-acid battery of 12.8
OPEN_OVER_WORKING = 1.2  # a panel's voltage with no load


def curve_fault(points: list[tuple[float, float]]) -> str | None:
    """What is wrong with these (volts, charge), in the order of their charge."""
    if not 2 <= len(points) <= MOST_POINTS:
        return f"a curve has 2 to {MOST_POINTS} points, and this has {len(points)}."
    if (points[0][1], points[-1][1]) != (0, 1):
        return (
            f"the charge runs from {points[0][1]:g} to {points[-1][1]:g}. Write each point as "
            "[volts, charge], from 0 where the board stops to 1 where the charger does."
        )
    if not 0.5 <= points[0][0] <= points[-1][0] <= 60:
        return f"{points[0][0]:g} to {points[-1][0]:g} V will not do. Rise within 0.5 to 60 V."
    for low, high in pairwise(points):
        if round(high[0] * 1000) <= round(low[0] * 1000) or high[1] - low[1] < 0.001:
            return (
                f"[{high[0]:g}, {high[1]:g}] does not rise from [{low[0]:g}, {low[1]:g}]. Each "
                "point needs 1 mV and 0.001 of charge more than the last: remove one."
            )
    return None


def battery_config(node: NodeSpec) -> dict[str, Any]:
    """The keys of a board's config that describe its battery."""
    if not node.battery_curve:
        return {"battery": node.battery}
    millivolts = [round(volts * 1000) for volts, _ in node.battery_curve]
    percents = [round(share * 100, 2) for _, share in node.battery_curve]
    return {"battery": node.battery, "battery_curve": [millivolts, percents]}


def full_v(node: NodeSpec) -> float:
    return voltage(curve_for(battery_config(node)), 1)


def panel_v(node: NodeSpec) -> float:
    """At its rated power: as given, or that of the panel that is usual for its battery."""
    if node.panel_v:
        return node.panel_v
    most_v = node.battery_curve[-1][0] if node.battery_curve else 0
    return _USUAL_PANEL_V if most_v <= _SMALL_BATTERY_V else _PANEL_OVER_BATTERY * most_v
