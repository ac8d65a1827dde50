"""What truly happened in a recorded run: who was silent, and which fault did it.

Nothing here reads a log, or what a message says. Times are those of the recording.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from campaign.alarms.recording import Recording, State
from campaign.schedule import over_s
from campaign.updates import UPDATE
from sunrelay.emulator.world.faults import KINDS, Fault

HOUR_MS = 3_600_000
GATEWAY = "gw"
ON_LINKS = ("dead_link", "bad_link", "flapping_link", "partition")

_OF_THE_GATEWAY = ("gateway_outage", "broker_outage", "ap_outage", "channel_change", "no_ntp")
_BLOCKING = ("gateway_outage", "broker_outage", "ap_outage", "power_cut", *ON_LINKS)
_HARMLESS = ("unknown_item", "refused_message", "no_ntp")  # none of these stops a node's traffic
_BEYOND_TWIN_MS = HOUR_MS // 2


class Wait(NamedTuple):
    """From one message of a node's to its next, or to the end."""

    node: str
    since_ms: float
    until_ms: float

    @property
    def ms(self) -> float:
        return self.until_ms - self.since_ms

    def overlaps(self, since_ms: float, until_ms: float) -> bool:
        return since_ms < self.until_ms and until_ms > self.since_ms


class Silencing(NamedTuple):
    """One fault; or, where none was in force for an hour, those that may have set it off."""

    faults: tuple[Fault, ...]
    boards: frozenset[str]  # any of these is the right one to name
    waits: list[Wait]


class World:
    """As it was up to `end_ms`."""

    def __init__(self, run: Recording, end_ms: float) -> None:
        self.run, self.end_ms = run, end_ms
        self.network = run.scenario.network
        self.faults = [one for one in run.scenario.faults if self.during(one)[0] < end_ms]
        self._times_ms = [state.at_ms for state in run.states]
        heard_ms = defaultdict(list)
        for at_ms, topic, _ in run.messages:
            _, _, node, kind = topic.split("/")
            if at_ms <= end_ms and node != GATEWAY and kind != "status":
                heard_ms[node].append(at_ms)
        # Before the first epoch, boards are still joining.
        self.waits = {
            node: [
                Wait(node, *pair)
                for pair in pairwise([*(heard_ms[node] or [run.start_ms]), end_ms])
                if pair[1] > run.start_ms
            ]
            for node in self.network.nodes
        }

    def during(self, fault: Fault) -> tuple[float, float]:
        """An update goes on until its owner has seen it through."""
        lasts = fault.kind == UPDATE or "for" in KINDS.get(fault.kind, ((), ()))[1]
        until_s = fault.at_s + fault.for_s if lasts else over_s(fault)
        return self.run.start_ms + 1000 * fault.at_s, self.run.start_ms + 1000 * until_s

    def states(self, since_ms: float, until_ms: float) -> list[State]:
        times_ms = self._times_ms
        return self.run.states[bisect_left(times_ms, since_ms) : bisect_right(times_ms, until_ms)]

    def path(self, wait: Wait) -> list[str]:
        """The node's last whole path to the gateway before the wait."""
        for state in reversed(self.states(0, wait.since_ms + 1000 * self.network.wake_s)):
            if state.paths.get(wait.node, [""])[-1] == GATEWAY:
                return state.paths[wait.node]
        return [wait.node, GATEWAY]

    def boards(self, fault: Fault, path: list[str]) -> frozenset[str]:
        """Those on the path that the fault struck: a board, or both ends of a link."""
        if fault.kind in _OF_THE_GATEWAY:
            return frozenset([GATEWAY])
        if fault.kind == UPDATE:  # it restarts every board
            return frozenset(path)
        if fault.kind not in ON_LINKS:
            return frozenset(fault.nodes).intersection(path)
        inside = 1 if fault.kind == "partition" else 2
        cut = (hop for hop in pairwise(path) if len(set(hop) & set(fault.nodes)) == inside)
        return frozenset(board for hop in cut for board in hop)

    def suspects(self, wait: Wait) -> dict[Fault, frozenset[str]]:
        """The faults on the node's path during the wait, with the boards that each struck."""
        path, found = self.path(wait), {}
        for fault in self.faults:
            since_ms, until_ms = self.during(fault)
            # A node takes some visits to feel one, and a dark panel takes longer to tell.
            until_ms += math.inf if fault.kind == "covered_panel" else self.lag_ms
            is_near = fault.kind not in _HARMLESS and wait.overlaps(since_ms, until_ms)
            if is_near and (boards := self.boards(fault, path)):
                found[fault] = boards
        return found

    @property
    def lag_ms(self) -> int:
        return 1000 * (self.network.epoch_s + self.network.interval_s)

    def silencings(self, twin: "World") -> list[Silencing]:
        """The faults that silenced a node for an hour, and for half an hour more than without."""
        found: dict[tuple[Fault, ...], Silencing] = {}
        for node, waits in self.waits.items():
            for wait in (one for one in waits if one.ms >= HOUR_MS):
                beside = [one for one in twin.waits[node] if one.overlaps(*wait[1:])]
                if wait.ms - max(one.ms for one in beside or twin.waits[node]) >= _BEYOND_TWIN_MS:
                    for faults, boards in self._causes(wait):
                        _, known, others = found.get(faults, ((), frozenset(), []))
                        found[faults] = Silencing(faults, known | boards, [*others, wait])
        alone = {faults[0] for faults in found if len(faults) == 1}
        return [one for key, one in found.items() if len(key) == 1 or alone.isdisjoint(key)]

    def _causes(self, wait: Wait) -> Iterator[tuple[tuple[Fault, ...], frozenset[str]]]:
        """While several faults block a node, the one that began first has silenced it."""
        suspects = self.suspects(wait)
        free_ms, is_explained = wait.since_ms, False
        for fault in sorted(suspects, key=self.during):
            if fault.kind in _BLOCKING:
                since_ms, until_ms = self.during(fault)
                until_ms = min(until_ms, wait.until_ms)
                if until_ms - max(since_ms, free_ms) >= HOUR_MS:
                    is_explained = True
                    yield (fault,), suspects[fault]
                free_ms = max(free_ms, until_ms)
        if suspects and not is_explained:
            yield tuple(suspects), frozenset().union(*suspects.values())
