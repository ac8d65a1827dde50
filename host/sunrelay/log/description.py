"""What a log keeps of the network file. A log of an earlier release lacks some of the keys."""

from datetime import timedelta, timezone, tzinfo
from typing import Any

from sunrelay.files.zones import zone_named
from sunrelay.network.model import Network, NodeSpec
from sunrelay.network.stamps import settings_stamps

_PLACE = ("position", "latitude", "longitude", "notes")
_DESCRIBED = (
    "parent",
    *_PLACE,
    "weight",
    "max_rate",
    "forward_limit",
    "relay",
    "storage_j",
    "panel_w",
    "charge_efficiency",
    "units",
)


def schedule_of(network: Network) -> dict[str, int | None]:
    return {key: getattr(network, key) for key in ("latency_s", "interval_s", "saving_s")}


def description_of(network: Network) -> dict[str, Any]:
    return {
        "link": network.link,
        "epoch_s": network.epoch_s,
        "min_rate": network.min_rate,
        "timezone": network.timezone,
        **schedule_of(network),
        "settings": settings_stamps(network),
        "gateway": network.gateway.name,
        **{f"gateway_{key}": getattr(network.gateway, key) for key in _PLACE},
        "nodes": {name: _node(node) for name, node in network.nodes.items()},
    }


def _node(node: NodeSpec) -> dict[str, Any]:
    sensors = [sensor.label for sensor in node.fitted]
    return {key: getattr(node, key) for key in _DESCRIBED} | {"sensors": sensors}


def local_zone(description: dict[str, Any], run: dict[str, Any] | None) -> tzinfo:
    """The network file's zone; without one, that of an emulated run's weather; else UTC."""
    if name := description.get("timezone"):
        return zone_named(name)
    return timezone(timedelta(seconds=(run or {}).get("utc_offset_s") or 0))
