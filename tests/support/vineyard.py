"""A field log of the night when Rome's clocks go back, at 01:00 UTC on 25 October 2026.

It runs from 20:00 to 08:00 UTC. fig falls silent at 04:00. plum's soil probe gives one impossible
value, and none after 07:00. pear's coldest reading is in the second of the two hours from 02:00.
"""

import math
from datetime import UTC, datetime

from sunrelay.network.loader import parse_network
from sunrelay.network.stamps import settings_stamps
from support import messages as made

ZONE = "Europe/Rome"
START_MS = int(datetime(2026, 10, 24, 20, tzinfo=UTC).timestamp() * 1000)
EPOCHS = 48
NOW_MS = START_MS + (EPOCHS * made.EPOCH_S + 600) * 1000
FROST = 198  # the number of a reading, at 01:30 UTC
_AN_EPOCH = 9
_LAST_EPOCH = {"pear": math.inf, "plum": math.inf, "fig": 31}
_NETWORK = """
[network]
name = "orchard"
{zone}

[nodes]
gw = {{ gateway = true }}
pear = {{ parent = "gw", notes = "by the <b>north</b> wall" }}
plum = {{ parent = "pear" }}
fig = {{ parent = "gw" }}
"""


def network(zone=ZONE):
    return parse_network(_NETWORK.format(zone=f'timezone = "{zone}"' if zone else ""))


def _values(node, seq):
    air = round(6 + len(node) - 4 * math.sin(seq / 130) + math.sin(seq * 7 + len(node)) / 3, 6)
    if node == "plum":
        return {
            "air_temp": round(air + 1, 6),
            "soil": {50: -127}.get(seq, 11.25 if seq < 396 else None),
        }
    return {"air_temp": -1.234567 if (node, seq) == ("pear", FROST) else air}


def epochs(indexes, nodes=tuple(_LAST_EPOCH)):
    for index in indexes:
        for node in (node for node in nodes if index <= _LAST_EPOCH[node]):
            for seq in range(index * _AN_EPOCH, (index + 1) * _AN_EPOCH):
                yield _on_the_night(made.readings(node, seq, 1, _values(node, seq)))
            parent = "pear" if node == "plum" else "gw"
            rates = {"rate": 0.01, "capacity": 0.01 if node != "pear" else 0.02}
            yield _on_the_night(made.epoch(node, index, parent=parent, **rates))


def _firmware(node, settings):
    body = {"sent_ms": START_MS, "boot": 1, "seq": None, "time_ms": START_MS, "cause": ""}
    body |= {"state": "running", "serial": 0, "release": "0.3.0", "firmware": "00c0ffee"}
    return made.message(
        node, "update", body | {"settings": settings, "shared": "11111111", "secrets": "22222222"}
    )


def _on_the_night(message):
    return made.shifted(message, START_MS - made.START_MS)


def write_log(path, zone=ZONE):
    firmware = [
        _firmware("pear", settings_stamps(network())["pear"]),
        _firmware("plum", "0badf00d"),
    ]
    return made.write_log(path, [*firmware, *epochs(range(EPOCHS))], network(zone))
