"""Says whether the world bears an alarm out. One of a kind that has no rule here is false."""

from collections.abc import Callable
from itertools import pairwise
from statistics import median_high
from typing import NamedTuple

from campaign.alarms.world import GATEWAY, HOUR_MS, ON_LINKS, Silencing, Wait, World
from campaign.schedule import NEW_SENSOR
from campaign.updates import UPDATE
from sunrelay.emulator.world.radio import Air

OUTAGES = ("outage", "silent", "gateway", "network silent")

_LEAST_SILENCE_MS = HOUR_MS // 2
_POOR_LINK = 0.75  # of the frames arrive and are answered
_SHADED = 0.65  # of the others' sun
_LOW_CHARGE = 0.25
_FLAT = 0.15  # a node rightly keeps what is left for itself
_MOST_LOST = 0.01


class Alarm(NamedTuple):
    """In the recording's time."""

    kind: str
    node: str | None
    since_ms: float
    until_ms: float
    cut_off: tuple[str, ...]
    text: str


def names(alarm: Alarm, silencing: Silencing) -> bool:
    in_time = any(wait.overlaps(alarm.since_ms, alarm.until_ms + 1) for wait in silencing.waits)
    return alarm.kind in OUTAGES and alarm.node in silencing.boards and in_time


def is_true(world: World, alarm: Alarm, earlier: list[Alarm]) -> bool:
    """To tell an outage a second time is false too."""
    if alarm.kind in OUTAGES:
        return _outage(world, alarm) and not any(_repeats(alarm, other) for other in earlier)
    rule = _RULES.get(alarm.kind.split()[0])
    return bool(rule and rule(world, alarm))


def _repeats(alarm: Alarm, other: Alarm) -> bool:
    overlap_ms = min(alarm.until_ms, other.until_ms) - max(alarm.since_ms, other.since_ms)
    return other.kind in OUTAGES and other.node == alarm.node and overlap_ms > _LEAST_SILENCE_MS


def _outage(world: World, alarm: Alarm) -> bool:
    """All whom it names were silent, and the board that it blames is the cause and no effect."""
    silent = alarm.cut_off or ([alarm.node] if alarm.node != GATEWAY else world.waits)
    found = []
    for node in silent:
        since_ms, until_ms = alarm.since_ms - world.lag_ms, alarm.until_ms + world.lag_ms
        waits = [one for one in world.waits[node or ""] if one.overlaps(since_ms, until_ms)]
        if not waits:
            return False
        found.append(max(waits, key=lambda one: one.ms))
    if alarm.node in world.waits and alarm.cut_off:
        found += [one for one in world.waits[alarm.node] if one.overlaps(*alarm[2:4])]
    if any(one.ms < _LEAST_SILENCE_MS for one in found[: len(silent)]):
        return False
    return any(_blames_rightly(world, alarm, wait) for wait in found)


def _blames_rightly(world: World, alarm: Alarm, wait: Wait) -> bool:
    suspects = world.suspects(wait)
    if any(alarm.node in boards for boards in suspects.values()):
        return True
    states = world.states(max(wait.since_ms, alarm.since_ms), min(wait.until_ms, alarm.until_ms))
    if states and states[0].charges.get(alarm.node or "", 1) < _FLAT:
        return True  # its battery was flat when it fell silent
    # With no fault to blame, it must be the first on the path that was out of touch.
    path = world.path(wait)
    begun = [one for one in suspects if world.during(one)[0] <= wait.since_ms + world.lag_ms]
    if begun or alarm.node not in path[:-1]:
        return False
    parent = path[path.index(alarm.node) + 1]
    broken = sum(
        alarm.node not in state.attached and parent in (GATEWAY, *state.attached)
        for state in states
    )
    return 2 * broken > len(states)


def _struck(world: World, alarm: Alarm, *kinds: str, node: str | None = None) -> bool:
    """Whether a fault of one of these kinds was on the board then, or just before."""
    for fault in world.faults:
        since_ms, until_ms = world.during(fault)
        in_time = since_ms - world.lag_ms <= alarm.until_ms
        in_time &= until_ms + 2 * world.lag_ms >= alarm.since_ms
        on_board = not fault.nodes or fault.kind == UPDATE or (node or alarm.node) in fault.nodes
        if fault.kind in kinds and in_time and on_board:
            return True
    return False


def _link(world: World, alarm: Alarm) -> bool:
    """The link that it names had a fault, or is poor by its length."""
    assert alarm.node
    parent = alarm.text.split(" link to ")[1].split()[0]
    for fault in world.faults:
        since_ms, until_ms = world.during(fault)
        in_time = since_ms <= alarm.until_ms and until_ms + world.lag_ms >= alarm.since_ms
        if fault.kind in ON_LINKS and in_time and world.boards(fault, [alarm.node, parent]):
            return True
    return _round_trip(world, alarm.node, parent) < _POOR_LINK


def _round_trip(world: World, one: str, other: str) -> float:
    scenario = world.run.scenario
    share = (1 - scenario.loss) ** 2
    if world.network.link == "espnow":
        paths = Air(world.network, scenario.loss, scenario.seed).paths
        for sender, receiver in ((one, other), (other, one)):
            share *= paths[sender][receiver].delivery if receiver in paths[sender] else 0
    return share


def _all_links(world: World, alarm: Alarm) -> bool:
    hops = {
        hop for path in world.states(0, world.end_ms)[-1].paths.values() for hop in pairwise(path)
    }
    return median_high(_round_trip(world, *hop) for hop in hops) < _POOR_LINK


def _harvest(world: World, alarm: Alarm) -> bool:
    suns = {name: 1 - node.shade for name, node in world.network.nodes.items()}
    is_shaded = suns[alarm.node or ""] < _SHADED * median_high(suns.values())
    return is_shaded or _struck(world, alarm, "covered_panel")


def _deficit(world: World, alarm: Alarm) -> bool:
    epoch_ms = 1000 * world.network.epoch_s
    rows = [
        row
        for row in world.run.truth
        if alarm.since_ms <= row.epoch * epoch_ms - world.run.origin_ms < alarm.until_ms
    ]
    return all(
        sum(2 * row.harvested_j - row.consumed_j for row in rows if row.node == name) < 0
        for name in world.network.nodes
    )


def _battery(world: World, alarm: Alarm) -> bool:
    states = world.states(alarm.since_ms - world.lag_ms, alarm.until_ms + world.lag_ms)
    return any(state.charges[alarm.node or ""] < _LOW_CHARGE for state in states)


def _below_min(world: World, alarm: Alarm) -> bool:
    """For some epoch, or some readings, it truly took fewer than min_rate asks."""
    every_ms = 1000 / world.network.min_rate
    window_ms = max(1000 * world.network.epoch_s, 4 * every_ms)
    taken_ms = world.run.readings_ms[alarm.node or ""].values()
    starts_ms = range(int(alarm.since_ms), int(alarm.until_ms - window_ms) + 1, world.lag_ms)
    counts = (
        sum(0 <= at_ms - start_ms < window_ms for at_ms in taken_ms) for start_ms in starts_ms
    )
    return any(count + 1 < 0.9 * window_ms / every_ms for count in counts)


def _lost(world: World, alarm: Alarm) -> bool:
    """Readings were taken, two hours before the end or more, that were never published."""
    taken_ms = world.run.readings_ms[alarm.node or ""]
    published = world.run.published(alarm.node or "", world.end_ms)
    lost = sum(
        key not in published
        for key, at_ms in taken_ms.items()
        if at_ms < world.end_ms - 2 * world.lag_ms
    )
    return lost > _MOST_LOST * len(taken_ms)


def _fallback(world: World, alarm: Alarm) -> bool:
    """Its path had a fault on a link, or one poor by its length, for the time that it names."""
    path = world.path(Wait(alarm.node or "", alarm.since_ms, alarm.until_ms))
    return any(
        _link(world, alarm._replace(node=child, text=f" link to {parent}"))
        for child, parent in pairwise(path)
    )


def _by(*kinds: str, node: str | None = None) -> Callable[[World, Alarm], bool]:
    return lambda world, alarm: _struck(world, alarm, *kinds, node=node)


def _anywhere(*kinds: str) -> Callable[[World, Alarm], bool]:
    return lambda world, _: any(fault.kind in kinds for fault in world.faults)


_RULES: dict[str, Callable[[World, Alarm], bool]] = {
    "link": _link,
    "links": _all_links,
    "harvest": _harvest,
    "deficit": _deficit,
    "battery": _battery,
    "hibernation": _battery,
    "below_min": _below_min,
    "fallback": _fallback,
    "gaps": _lost,
    "delivery": _lost,
    "thinned": _lost,
    "no_meter": _by("stuck_meter", "missing_meter"),
    "flash_error": _by("full_flash"),
    "crash": _by("watchdog", "panic", "weak_cell", UPDATE),
    "dates": _by("clock_jump", "no_ntp", node=GATEWAY),
    "clock": _by("no_ntp", "ap_outage"),
    "refused": _anywhere("refused_message"),
    "mismatch": _by(NEW_SENSOR, UPDATE),
    "update": _anywhere(UPDATE),
}
