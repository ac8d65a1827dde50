"""Which of the firmware's files one board needs, found by following its imports."""

import ast
from functools import cache
from pathlib import Path
from typing import Any

from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.slim import Module

_ENTRY = "sunnode.board.boot"


def needed_sources(config: dict[str, Any]) -> dict[str, bytes]:
    """By their paths on the board."""
    unused = _unused(config)
    found: dict[str, Path] = {}
    waiting = [_ENTRY]
    while waiting:
        name = waiting.pop()
        if name not in found and name not in unused and (path := _path(name)):
            found[name] = path
            waiting += [name.rpartition(".")[0], *_imports(path)]
    return {
        path.relative_to(FIRMWARE.parent).as_posix(): _slim(path) for path in sorted(found.values())
    }


def _unused(config: dict[str, Any]) -> set[str]:
    """Modules that the firmware imports only under another config."""
    is_gateway, on_espnow = not config["id"], config["link"] == "espnow"
    sleeps = on_espnow and not is_gateway
    used = {
        "gateway.root": is_gateway,
        "node": not is_gateway,
        "allocation.rounds": config["allocator"] == "rounds",
        "allocation.one_pass": config["allocator"] != "rounds",
        "link.burst": config["allocator"] == "rounds",
        "link.radio_burst": config["allocator"] == "rounds",
        "link.espnow": on_espnow,
        "link.mqtt": not on_espnow,
        "board.wiring": not is_gateway,
        "board.sleeper": sleeps,
        "board.online": not sleeps,
        "board.radio": on_espnow,
        "board.ntp": "ntp_host" in config,
    }
    return {f"sunnode.{name}" for name, is_used in used.items() if not is_used}


@cache
def _path(name: str) -> Path | None:
    """None for what MicroPython ships, and for a name inside a module."""
    package, *parts = name.split(".")
    if package != "sunnode":
        return None
    place = FIRMWARE.joinpath(*parts)
    for path in (place / "__init__.py", place.with_suffix(".py")):
        if path.is_file() and path.stem in ("__init__", *parts[-1:]) and _is_spelled(path):
            return path
    return None


def _is_spelled(path: Path) -> bool:
    """Where the file system ignores case, a class `Node` would pass for node.py."""
    return any(beside.name == path.name for beside in path.parent.iterdir())


@cache
def _module(path: Path) -> Module:
    return Module(
        path.read_bytes(), lambda name: _module(found) if (found := _path(name)) else None
    )


@cache
def _slim(path: Path) -> bytes:
    return _module(path).slim()


@cache
def _imports(path: Path) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(_slim(path))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names
