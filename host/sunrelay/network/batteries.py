"""A battery that the network file gives as a curve, and the voltages of a node's supply."""

from typing import Any

from sunnode.energy.curves import curve_for, voltage
from sunrelay.network.model import NodeSpec

_USUAL_PANEL_V = 5.5
_SMALL_BATTERY_V = 5.0  # up to here, the usual panel charges it
_PANEL_OVER_BATTERY = 1.4  # 18 V for a lead-acid battery of 12.8
OPEN_OVER_WORKING = 1.2  # a panel's voltage with no load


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
