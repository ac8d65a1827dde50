"""What a sweep can vary, and how it is written on the command line."""

from collections.abc import Iterable
from typing import Any

from sunrelay import limits
from sunrelay.emulator.options import ALLOCATORS, CPU_SCALES, DETAILS
from sunrelay.errors import InputError
from sunrelay.files.words import plain, shown, suggestion
from sunrelay.network import keys
from sunrelay.network.model import RULES
from sunrelay.solver.utility import UTILITIES

_OF_THE_RUN: dict[str, keys.Rule] = {
    "seed": keys.number(0, 2**63, whole=True),
    "days": keys.number(0.0001, 50 * 366),
    "start": keys.text,
    "weather": keys.text,
    "allocator": keys.choice(ALLOCATORS),
    "fixed_rate": keys.number(0, limits.RATE),
    "utility": keys.choice(tuple(UTILITIES)),
    "loss": keys.number(0, 0.99),
    "cpu_scale": keys.number(*CPU_SCALES),
    "faults": keys.text,
    "detail": keys.choice(DETAILS),
}
_NO_EFFECT = ("name", "broker", "ntp", "timezone")

# The table of the network file in which each of the other settings is changed.
NETWORK_TABLES = {
    key: table
    for table, rules in (("network", RULES), ("defaults", keys.DEFAULTS))
    for key in rules
    if key not in _OF_THE_RUN and key not in _NO_EFFECT
}
_RULES = _OF_THE_RUN | {key: (RULES | keys.DEFAULTS)[key] for key in NETWORK_TABLES}


def parse_grid(specs: Iterable[str]) -> dict[str, list[Any]]:
    """From words such as "budget=sen,mub" and "panel_w=0.1,0.2"."""
    names = {plain(key): key for key in _RULES}
    grid: dict[str, list[Any]] = {}
    for spec in specs:
        written, _, values = spec.partition("=")
        key = names.get(plain(written))
        if key is None:
            raise InputError(f"--vary {shown(written)}: unknown key. {suggestion(written, _RULES)}")
        if not values.strip():
            raise InputError(f"--vary {key}: has no values. Write {key}=A,B,C.")
        if key in grid:
            raise InputError(f"--vary {key}: is given twice. List all its values in one.")
        checked = [_checked(key, word.strip()) for word in values.split(",")]
        grid[key] = list(dict.fromkeys(checked))
    return grid


def _checked(key: str, word: str) -> Any:
    rule = _RULES[key]
    try:
        return rule(word if rule is keys.text else _typed(word))
    except keys.Refusal as refusal:
        raise InputError(f"--vary {key}: {refusal}") from None


def _typed(word: str) -> Any:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(word.lower(), word)
