"""The firmware's modules as one kind of board runs them: no constants, types or dead branches."""

import ast
import pickle
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.linker.constants import Constants, inline_constants, parse
from sunrelay.deploy.linker.keeping import KEEPING, layout_of, write_out_kept
from sunrelay.deploy.linker.subset import module_faults
from sunrelay.deploy.linker.syntax import (
    Refusal,
    at,
    bound_in,
    ours_among,
    own_nodes,
    replace,
    steps_of,
    walk,
)
from sunrelay.deploy.linker.text import lines_of
from sunrelay.network.model import ON_EVERY_BOARD, Use, keys_used

Facts = tuple[tuple[str, Any], ...]

_SUITE = "sunnode.board.sensors.suite"  # where `sensor_kind` is one of the config's
_KEYS = keys_used(Use.CODE)
_CHOICES = (*(key for key in _KEYS if key in ON_EVERY_BOARD), "battery", "gauge", "meter")
# Of these, only whether each is there, and set, is known.
_SWITCHES = [key for key in _KEYS if key not in ON_EVERY_BOARD]
_SWITCHES += ["id", "broker_ca", "ntp_host", "two_costs", "owner"]
_SWITCHES += ["deep_sleep", "stretches", "dozes", "leaf"]
_SWITCHES += ["own_stride", "alarms", "outputs", "charge", "commands", "calibrations"]
_SPECIALISED = {ast.Yield, ast.YieldFrom, ast.JoinedStr, ast.ExceptHandler}
_SPECIALISED |= {kind for kind in ast.stmt.__subclasses__() if "body" in kind._fields}


def facts_of(config: dict[str, Any]) -> Facts:
    """The part of a config that decides which code a board can reach."""
    switches: list[tuple[str, Any]] = [
        (key, bool(config[key])) for key in _SWITCHES if key in config
    ]
    if "sensors" in config:
        switches.append(("sensors", tuple(sorted({row[0] for row in config["sensors"]}))))
    return (*((key, config.get(key)) for key in _CHOICES), *switches)


class _Module(NamedTuple):
    tree: bytes  # pickled, since each link changes its own copy
    constants: Constants
    refusal: Refusal | None  # which matters only if it is linked


@lru_cache(maxsize=4096)
def path_of(name: str, root: Path = FIRMWARE) -> Path | None:
    """None for what MicroPython ships, and for a name inside a module."""
    package, *parts = name.split(".")
    place = root.joinpath(*parts)
    for path in (place / "__init__.py", place.with_suffix(".py")) if package == "sunnode" else ():
        # Where the file system ignores case, a class `Node` would pass for node.py.
        if path.is_file() and path in path.parent.iterdir():
            return path
    return None


@lru_cache(maxsize=512)
def _module(name: str, root: Path) -> _Module:
    path = path_of(name, root)
    assert path, name
    tree = write_out_kept(parse(path.read_bytes(), path.relative_to(root).as_posix()))
    refusal = next((Refusal(*fault) for fault in module_faults(name, tree)), None)
    constants = inline_constants(
        tree, lambda other: _module(other, root).constants if path_of(other, root) else None
    )
    if name == KEEPING:
        constants["LAYOUT"] = layout_of(root)
    return _Module(pickle.dumps(tree), constants, refusal)


@lru_cache(maxsize=512)
def inlined(name: str) -> bytes:
    """For use unlinked, with each statement on the line that it had."""
    lines: list[str] = []
    for text, origin in lines_of(pickle.loads(_module(name, FIRMWARE).tree).body):
        lines += [""] * (origin - len(lines) - 1) + [text]
    return "".join(line + "\n" for line in lines).encode()


def specialised(name: str, facts: Facts, root: Path = FIRMWARE) -> ast.Module:
    return _Specialiser(dict(facts), name == _SUITE).run(pickle.loads(_module(name, root).tree))


def imports_of(tree: ast.AST, root: Path = FIRMWARE) -> Iterator[str]:
    """The firmware's modules that it names."""
    for node in ours_among(walk(tree)):
        for alias in node.names:
            inner = f"{node.module}.{alias.name}"
            if path_of(name := inner, root) or path_of(name := node.module, root):
                yield name


def reachable(entry: str, facts: Facts, root: Path = FIRMWARE) -> dict[str, ast.Module]:
    """By name, each after those that it imports."""
    found: dict[str, ast.Module] = {}

    def add(name: str, importers: tuple[str, ...]) -> None:
        if name in importers:
            lines = ours_among(walk(specialised(importers[-1], facts, root)))
            line = next(one for one in lines if name in imports_of(one, root))
            raise Refusal(line, f"{name} imports this file in turn. Break the circle.")
        if name not in found:
            if refusal := _module(name, root).refusal:
                raise refusal
            tree = specialised(name, facts, root)
            for other in imports_of(tree, root):
                add(other, (*importers, name))
            found[name] = tree

    add(entry, ())
    return found


def _may_act(expression: ast.expr) -> bool:
    """An attribute may be a property."""
    acting = ast.Call | ast.Attribute | ast.NamedExpr | ast.Yield | ast.YieldFrom
    return any(isinstance(part, acting) for part in walk(expression))


def _yields(function: ast.FunctionDef) -> bool:
    return any(isinstance(node, ast.Yield | ast.YieldFrom) for node in own_nodes(function))


def _as_format(text: ast.JoinedStr) -> ast.expr:
    """What MicroPython makes of an f-string, whose parts cannot hold every expression."""
    template, values = "", []
    for part in text.values:
        if isinstance(part, ast.FormattedValue):
            spec = "".join(one.value for one in getattr(part.format_spec, "values", ()))
            mark = f"!{part.conversion:c}" if part.conversion > 0 else ""
            template += "{" + mark + ":" * bool(spec) + spec + "}"
            values.append(part.value)
        else:
            template += ast.literal_eval(part).replace("{", "{{").replace("}", "}}")
    call = at(text, f"{template!r}.format()").value
    call.args = values
    return call


class _Specialiser:
    def __init__(self, facts: dict[str, Any], is_suite: bool) -> None:
        self._facts = facts
        self._is_suite = is_suite

    def run(self, tree: ast.Module) -> ast.Module:
        nodes = [node for node in walk(tree) if type(node) in _SPECIALISED]
        yields = [node for node in nodes if isinstance(node, ast.Yield | ast.YieldFrom)]
        generators = [x for x in nodes if yields and isinstance(x, ast.FunctionDef) and _yields(x)]
        for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
            if "config" in bound_in(function.args):
                tests = [one.test for one in steps_of(function) if isinstance(one, ast.If)]
                vars(function)["trusts_config"] = any(self._truth(x) is not None for x in tests)
        for node in reversed(nodes):
            if isinstance(node, ast.JoinedStr):
                if any(isinstance(part, ast.FormattedValue) for part in node.values):
                    replace(tree, {node: _as_format(node)})
            elif isinstance(node, ast.stmt | ast.ExceptHandler):
                for field in {"body", "orelse", "finalbody"}.intersection(node._fields):
                    setattr(node, field, self._block(getattr(node, field)))
        for function in generators:
            if not _yields(function):
                raise Refusal(function, "no `yield` here can run. Return an empty tuple instead.")
        return tree

    def _truth(self, test: ast.expr) -> bool | None:
        match test:
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                truth = self._truth(operand)
                return None if truth is None else not truth
            case ast.BoolOp(op=op, values=operands):
                return self._joint_truth(operands, settling=isinstance(op, ast.Or))
            case ast.Subscript(value=ast.Name(id="config"), slice=ast.Constant(value=key)):
                return bool(self._facts.get(str(key))) if key in _SWITCHES else None
            case ast.Compare(
                ast.Constant(value=key), [ast.In() | ast.NotIn() as op], [ast.Name(id="config")]
            ) if key in (*_SWITCHES, "sensors"):
                return (key in self._facts) == isinstance(op, ast.In)
            case ast.Compare(ast.Name(id="sensor_kind"), [ast.Eq()], [ast.Constant(value=kind)]):
                is_lacking = self._is_suite and kind not in self._facts.get("sensors", ())
                return False if is_lacking else None
            case ast.Compare(
                ast.Subscript(value=ast.Name(id="config"), slice=ast.Constant(value=key))
                | ast.Call(ast.Attribute(ast.Name(id="config"), "get"), [ast.Constant(value=key)]),
                [ast.Eq()],
                [ast.Constant(value=value)],
            ):
                return self._facts[str(key)] == value if key in _CHOICES else None
        return None

    def _joint_truth(self, operands: list[ast.expr], settling: bool) -> bool | None:
        """Of an `or`, which one true operand settles, or an `and`, which a false one does."""
        truths = [self._truth(operand) for operand in operands]
        for operand, truth in zip(operands, truths, strict=True):
            if truth is settling:
                return settling
            if truth is None and _may_act(operand):
                return None
        return None if None in truths else not settling

    def _block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        kept: list[ast.stmt] = []
        for statement in statements:
            match statement:
                case ast.If(test, body, orelse) if (truth := self._truth(test)) is not None:
                    kept += body if truth else orelse
                case ast.Assert():
                    pass
                case _:
                    kept.append(statement)
            if kept and isinstance(kept[-1], ast.Return | ast.Raise):
                break
        return kept
