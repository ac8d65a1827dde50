"""What a log keeps of the network file."""

from typing import Any

from sunrelay.network.model import Network
from sunrelay.network.stamps import settings_stamps

_DESCRIBED = ("parent", "position", "weight", "max_rate", "forward_limit", "storage_j", "panel_w")


def schedule_of(network: Network) -> dict[str, int | None]:
    return {key: getattr(network, key) for key in ("latency_s", "interval_s", "saving_s")}


def description_of(network: Network) -> dict[str, Any]:
    return {
        "link": network.link,
        "epoch_s": network.epoch_s,
        "min_rate": network.min_rate,
        **schedule_of(network),
        "settings": settings_stamps(network),
        "gateway": network.gateway.name,
        "gateway_position": network.gateway.position,
        "nodes": {
            name: {key: getattr(node, key) for key in _DESCRIBED}
            for name, node in network.nodes.items()
        },
    }
