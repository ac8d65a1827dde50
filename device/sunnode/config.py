"""Reads a board's config, the JSON file that `sunrelay deploy` writes."""

import json

VERSION = 1

_NUMBER = (int, float)
_MAYBE_NUMBER = (int, float, type(None))
_DAY_S = 86400
_MOST_RATE = 100_000_000

# Each rule is a key, its types, and then its least and greatest value if it is a number.
_SHARED = (
    ("network", str),
    ("name", str),
    ("key", str),
    ("link", str),
    ("allocator", str),
    ("budget", str),
    ("sleep", bool),
    ("id", int, 0, 65534),
    ("epoch_s", int, 60, _DAY_S),
    ("wake_s", int, 1, _DAY_S // 10),
    ("lead_epochs", int, 1, 16),
    ("min_rate", int, 0, _MOST_RATE),
    ("rate_floor", int, 0, _MOST_RATE),
    ("channel", int, 1, 13),
    ("reading_bytes", int, 2, 50),
)
_NODE = (
    ("parents", list),
    ("values", list),
    ("battery", str),
    ("gauge", str),
    ("planned_depth", int, 1, 32),
    ("forward_limit", int, 0, _MOST_RATE),
    ("max_rate", (int, type(None)), 0, _MOST_RATE),
    ("weight", int, 10, 10000),
    ("panel_w", _NUMBER, 0, 1e9),
    ("storage_j", _NUMBER, 1e-9, 1e15),
    ("packet_j", _MAYBE_NUMBER, 0, 1e9),
    ("idle_w", _MAYBE_NUMBER, 0, 1e9),
    ("charge_efficiency", _NUMBER, 1e-9, 1),
    ("leak_per_day", _NUMBER, 0, 1),
    ("shunt_ohm", _NUMBER, 1e-9, 1e9),
    ("divider", _NUMBER, 1e-9, 1e9),
)


def _check(config: dict, rules: tuple) -> None:
    for rule in rules:
        value = config.get(rule[0], ())
        if not isinstance(value, rule[1]) or (
            len(rule) > 2 and value is not None and not rule[2] <= value <= rule[3]
        ):
            raise ValueError("config: %s is missing or wrong; deploy again" % rule[0])


def load(text: str) -> dict:
    """Raises ValueError, naming the cause. Keys that the core does not know are kept."""
    try:
        config = json.loads(text)
    except (ValueError, RuntimeError):  # RuntimeError: nested too deeply
        raise ValueError("config: not JSON; deploy again")
    if not isinstance(config, dict) or config.get("version") != VERSION:
        raise ValueError("config: not of version %d; deploy again" % VERSION)
    _check(config, _SHARED)
    _check(config, _NODE if config["id"] else (("members", list),))
    if len(config["key"]) != 64 or config["key"].strip("0123456789abcdef"):
        raise ValueError("config: key is not 64 hex digits; deploy again")
    return config
