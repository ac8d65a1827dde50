"""What a counter, such as a rain gauge, counted. Its value is a total since the board started."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sunrelay.log.selection import units_by_id
from sunrelay.log.snapshot import Snapshot
from sunrelay.network.sensors import KINDS


class Rise(NamedTuple):
    time_ms: int  # of the reading that first showed it
    units_id: int
    name: str
    amount: float


def counters_of(log: Snapshot, node: str) -> list[str]:
    """The names of its values that count or once did. With no network file, the usual one."""
    described = [one.get("nodes", {}).get(node, {}) for one in (log.description, *log.settings.all)]
    told = [one["counters"] for one in described if "counters" in one]
    return list({name for names in told for name in names} if told else KINDS["pulses"].units)


def rises(log: Snapshot, nodes: Sequence[str], until_ms: int) -> Iterator[Rise]:
    """One for each value of a counter from the log's start, in order of time."""
    counted = {
        units_id: (node, names)
        for units_id, (node, units) in units_by_id(log, nodes).items()
        if (names := [name for name in counters_of(log, node) if name in units])
    }
    if not counted:
        return
    rows = log.db.execute(
        "SELECT time_ms, units_id, boot, seq, data FROM readings WHERE time_ms < ? "
        "AND units_id IN (SELECT value FROM json_each(?)) ORDER BY time_ms",
        (until_ms, json.dumps(list(counted))),
    )
    # By boot, since a clock that was set back puts one boot's readings among another's.
    highest: dict[tuple[str, str], dict[int, float]] = {}
    for time_ms, units_id, boot, seq, data in rows:
        (node, names), values = counted[units_id], json.loads(data)
        for name in names:
            if (value := values.get(name)) is None:
                continue
            # Where the log begins in the middle of a boot, the count so far is of earlier days.
            boots = highest.setdefault((node, name), {boot: value if seq else 0.0})
            before = boots.get(boot, 0.0)
            boots[boot] = max(before, value)
            yield Rise(time_ms, units_id, name, boots[boot] - before)
