"""Checks `emulate --update`, and adds it to a run."""

import os
from dataclasses import replace
from hashlib import sha256

from sunrelay.emulator.run import Run
from sunrelay.emulator.updates.unrehearsed import unrehearsed
from sunrelay.errors import InputError
from sunrelay.network.loader import load_network
from sunrelay.network.model import Network
from sunrelay.network.secrets import has_secrets, load_secrets

# The world, or the run's accounts, are built on these.
_FIXED = ("link", "epoch_s", "sleep")


def with_update(
    run: Run, old: Network, new: Network | str | os.PathLike[str], at_s: float | None
) -> Run:
    """`old` is the network as its file has it."""
    if not isinstance(new, Network):
        new = load_network(new)
    for name in _FIXED:
        if getattr(new, name) != getattr(old, name):
            raise InputError(f"--update cannot rehearse a change of {name}; emulate each alone")
    if (new.gateway.name, new.gateway.id) != (old.gateway.name, old.gateway.id):
        raise InputError(f"--update: the gateway must still be called {old.gateway.name!r}")
    for name, node in new.nodes.items():
        if name not in old.nodes or node.id != old.nodes[name].id:
            raise InputError(
                f"--update: {name!r} is new, or has a new id, and needs `sunrelay deploy`. Put it "
                "in both files."
            )
    length_s = run.epochs * old.epoch_s
    if not 0 <= (at_s or 0) < length_s:
        raise InputError(f"--update-at must fall within the run's {length_s} s; add --days")
    keys = {load_secrets(one).key for one in (old, new) if has_secrets(one)}
    key = sha256(run.key).digest() if len(keys) > 1 else None  # no run holds a real key
    return replace(
        run,
        # A copy of a file under another name would otherwise be another network.
        update=replace(new, name=old.name),
        update_at_s=at_s or 0,
        update_key=key,
        unrehearsed=tuple(unrehearsed(old, new)),
    )
