"""What a logger may ask of the network: the journal entries that it lacks."""

import json

from sunnode.wire.control.resend import Resend

_MOST_BYTES = 512


def read_request(payload: bytes, names: "dict[int, str]") -> "Resend | None":
    try:
        request = json.loads(payload.decode()) if len(payload) <= _MOST_BYTES else None
    except (ValueError, RuntimeError):
        return None
    if isinstance(request, dict):
        first, last = request.get("first"), request.get("last")
        if all(isinstance(seq, int) and 0 <= seq < 0xFFFFFFFF for seq in (first, last)):
            for node, name in names.items():
                if name == request.get("node"):
                    return Resend(node, first, last)
    return None
