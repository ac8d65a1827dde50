"""PROBE: "are you there?". On `mqtt` its body is the sender's name, and so its inbox.

Some countries forbid the channels above 11. A gateway whose access point is on one sends beacons
unasked, so that nodes need only listen there.
"""

KIND = 1
LAST_CHANNEL = 11
BEACON_MS = 100


def read(body: bytes) -> str:
    return bytes(body).decode()
