"""How seldom a network's nodes may visit their parents, and still meet its `latency_s`."""

from collections.abc import Iterator
from dataclasses import replace

from sunnode.link.schedule import Schedule
from sunrelay import limits
from sunrelay.network.board_config import lead_epochs, millionths, reading_bytes
from sunrelay.network.keys import DAY_S
from sunrelay.network.model import Network
from sunrelay.network.tree import planned_parents
from sunrelay.solver.shape import Shape

CHANCES = 2  # visits that a reading gets within its time, so that one may fail
# A newcomer must listen for a whole interval to find a parent, which is 300 J at this length.
LONGEST_RADIO_INTERVAL_S = 900
_MOST_EPOCHS = 4  # on mqtt; a parent holds only so many grants for a child


def paced(network: Network) -> Network:
    """With the longest stride that its latency, its negotiation and its relays allow."""
    for stride in _strides(network):
        slow = replace(network, stride=stride)
        if lead_epochs(slow) <= limits.LEAD_EPOCHS and not crowded_relay(slow):
            return slow
    return replace(network, stride=1)


def _strides(network: Network) -> Iterator[int]:
    """Longest first. Each interval ends with an epoch, or divides one, so they share a wake."""
    if not network.latency_s or not network.sleep:
        return
    epoch_s, wake_s = network.epoch_s, network.wake_s
    longest_s = min(epoch_s, LONGEST_RADIO_INTERVAL_S)
    if network.link == "mqtt":
        longest_s = _MOST_EPOCHS * epoch_s if network.allocator == "one-pass" else 0
    for stride in range(min(longest_s, network.latency_s // CHANCES) // wake_s, 1, -1):
        interval_s = stride * wake_s
        if not DAY_S % interval_s and not (epoch_s % interval_s and interval_s % epoch_s):
            yield stride


def crowded_relay(network: Network) -> str | None:
    """A node whose visits could not carry its subtree's max_rate, or min_rate where it has none."""
    parents = planned_parents(network)
    shape = Shape(parents)
    flows = {name: network.nodes[name].max_rate or network.min_rate for name in parents}
    depths = dict(zip(parents, shape.depths(), strict=True))
    for name in sorted(parents, key=depths.__getitem__, reverse=True):
        if parents[name] in flows:
            flows[parents[name]] += flows[name]
    config = {key: getattr(network, key) for key in ("wake_s", "epoch_s", "stride", "link")}
    schedule = Schedule(config | {"reading_bytes": reading_bytes(network)})
    for name, nodes in zip(parents, shape.subtree_sizes(), strict=True):
        if network.link == "espnow":
            most = schedule.forward_limit(depths[name], nodes, schedule.band_ms // 2)
        elif nodes > 1:  # an mqtt relay stays online
            continue
        else:
            most = schedule.forward_limit(0, 1, schedule.period_ms // 2)
        if most < millionths(min(flows[name], network.nodes[name].forward_limit)):
            return name
    return None
