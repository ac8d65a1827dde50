"""Writes a new network file, its secrets, and the .gitignore line that hides them."""

import os
import secrets
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from sunrelay.errors import InputError
from sunrelay.network import keys
from sunrelay.network.layouts import Layout
from sunrelay.network.loader import default_name, load_network, parse_network
from sunrelay.network.model import RULES, Network
from sunrelay.network.owner import Owner
from sunrelay.network.secrets import KEY_BYTES, secrets_path
from sunrelay.network.template import network_text, secrets_text

_IGNORED = b"*.secrets.toml"
_OWNER = """
# This signs updates, and no board has it. If it is lost, boards can be changed only over USB.
owner_key = "{key}"
"""


class Created(NamedTuple):
    network: Network
    network_file: Path
    secrets_file: Path
    written: list[Path]


def create_network(
    path: Path,
    name: str | None = None,
    link: str | None = None,
    layout: Layout | None = None,
    range_m: float | None = None,
) -> Created:
    """Never overwrites. It writes what is lacking: either file, or the owner's key."""
    if path.is_dir():
        path /= "network.toml"
    elif path.suffix != ".toml":
        path = path.with_name(path.name + ".toml")
    secret = secrets_path(path)
    lacks_owner = secret.is_file() and _lacks_owner(secret)
    if os.path.lexists(path):
        complete = os.path.lexists(secret) and not lacks_owner
        if complete or name or link or layout or range_m is not None:
            raise InputError(f"{path} exists, and is never overwritten. Choose another file name.")
        text = None
        network = load_network(path)
    else:
        name = _option("--name", keys.name, name) or default_name(path)
        range_m = _option("--range-m", RULES["range_m"], range_m)
        text = network_text(name, link or "espnow", layout, range_m, path.parent)
        path.parent.mkdir(parents=True, exist_ok=True)
        network = parse_network(text, path)

    written = [path.with_name(".gitignore")] if _ignore_secrets(path.parent) else []
    if not os.path.lexists(secret):
        hidden = secrets_text(secrets.token_bytes(KEY_BYTES)) + _owner_lines()
        written.append(_write_new(secret, hidden, 0o600))
    elif lacks_owner:
        with secret.open("a", encoding="utf-8") as file:
            file.write("\n" * (not secret.read_bytes().endswith(b"\n")) + _owner_lines())
        written.append(secret)
    if text is not None:
        written.append(_write_new(path, text, 0o666))
    return Created(network, path, secret, written[::-1])


def _lacks_owner(secret: Path) -> bool:
    """A file that is not plain TOML in UTF-8 is left as it is."""
    try:
        table = tomllib.loads(secret.read_text("utf-8-sig"))
    except ValueError:
        return False
    return "owner_key" not in table and not any(isinstance(one, dict) for one in table.values())


def _owner_lines() -> str:
    return _OWNER.format(key=Owner.new().secret.hex())


def _option(option: str, rule: keys.Rule, value: Any) -> Any:
    try:
        return value if value is None else rule(value)
    except keys.Refusal as refusal:
        raise InputError(f"{option}: {refusal}") from None


def _ignore_secrets(folder: Path) -> bool:
    """Whether the line had to be added."""
    path = folder / ".gitignore"
    before = path.read_bytes() if path.exists() else b""
    if _IGNORED in before.splitlines():
        return False
    with path.open("ab") as file:
        file.write(b"\n" * (before[-1:] not in b"\n") + _IGNORED + b"\n")
    return True


def _write_new(path: Path, text: str, mode: int) -> Path:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    try:
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
    except OSError:
        path.unlink()  # half a file would block the next try
        raise
    return path
