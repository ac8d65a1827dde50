"""The firmware's modules as one kind of board runs them: no constants, types or dead branches."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.linker.constants import Module

Facts = tuple[tuple[str, Any], ...]

_CHOICES = ("link", "allocator", "budget", "battery", "gauge", "meter")
# Of these, only whether each is there, and set, is known.
_SWITCHES = (
    "id",
    "broker_ca",
    "ntp_host",
    "two_costs",
    "stride",
    "latency_s",
    "encrypt",
    "owner",
    "deep_sleep",
    "stretches",
    "dozes",
    "leaf",
)


def facts_of(config: dict[str, Any]) -> Facts:
    """The part of a config that decides which code a board can reach."""
    switches: list[tuple[str, Any]] = [
        (key, bool(config[key])) for key in _SWITCHES if key in config
    ]
    if "sensors" in config:
        switches.append(("sensors", tuple(sorted({row[0] for row in config["sensors"]}))))
    return (*((key, config.get(key)) for key in _CHOICES), *switches)


@cache
def path_of(name: str) -> Path | None:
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
        path.read_bytes(), lambda name: _module(found) if (found := path_of(name)) else None
    )


@cache
def inlined(name: str) -> bytes:
    path = path_of(name)
    assert path, name
    return _module(path).inlined()


def specialised(name: str, facts: Facts) -> ast.Module:
    return _Specialiser(dict(facts)).visit(ast.parse(inlined(name)))


def imports_of(tree: ast.AST) -> Iterator[str]:
    """The firmware's modules that it names."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module and path_of(node.module):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if path_of(inner) else node.module


def reachable(entry: str, facts: Facts) -> dict[str, ast.Module]:
    """By name, each after those that it imports."""
    found: dict[str, ast.Module] = {}

    def add(name: str) -> None:
        if name not in found:
            tree = specialised(name, facts)
            for other in imports_of(tree):
                add(other)
            found[name] = tree

    add(entry)
    return found


def _apart(targets: list[ast.expr], values: list[ast.expr]) -> bool:
    """Whether assigning them one by one is surely the same as all at once."""
    read = {ast.unparse(part) for value in values[1:] for part in ast.walk(value)}
    calls = any(isinstance(part, ast.Call) for value in values[1:] for part in ast.walk(value))
    return len(targets) == len(values) and all(
        (isinstance(target, ast.Name) or (isinstance(target, ast.Attribute) and not calls))
        and ast.unparse(target) not in read
        for target in targets
    )


def _may_act(expression: ast.expr) -> bool:
    return any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(expression))


class _Specialiser(ast.NodeTransformer):
    def __init__(self, facts: dict[str, Any]) -> None:
        self._facts = facts

    def _truth(self, test: ast.expr) -> bool | None:
        match test:
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                truth = self._truth(operand)
                return None if truth is None else not truth
            case ast.BoolOp(op=op, values=operands):
                return self._joint_truth(operands, settling=isinstance(op, ast.Or))
            case ast.Subscript(value=ast.Name(id="config"), slice=ast.Constant(value=key)):
                return bool(self._facts.get(str(key))) if key in _SWITCHES else None
            case ast.Attribute(ast.Name(id="self"), "_is_espnow"):  # where no config is at hand
                return self._facts["link"] == "espnow"
            case ast.Compare(
                ast.Constant(value=key), [ast.In() | ast.NotIn() as op], [ast.Name(id="config")]
            ) if key in (*_SWITCHES, "sensors"):
                return (key in self._facts) == isinstance(op, ast.In)
            case ast.Compare(ast.Name(id="sensor_kind"), [ast.Eq()], [ast.Constant(value=kind)]):
                return None if kind in self._facts.get("sensors", ()) else False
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
                    kept += self._block(body if truth else orelse)
                case ast.AnnAssign(target, value=ast.expr() as value):
                    assignment = ast.Assign([target], self.visit(value))
                    kept.append(ast.copy_location(assignment, statement))
                case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if _apart(targets, values):
                    # Built as a tuple, they would be garbage at every call.
                    for one, given in zip(targets, values, strict=True):
                        kept.append(ast.copy_location(ast.Assign([one], given), statement))
                case ast.Pass() | ast.Assert() | ast.Expr(value=ast.Constant()):
                    pass
                case _:
                    kept.append(self.visit(statement))
            if kept and isinstance(kept[-1], ast.Return | ast.Raise):
                break
        return kept

    def generic_visit(self, node: Any) -> Any:
        blocks = {
            field: self._block(block)
            for field, block in ast.iter_fields(node)
            if isinstance(block, list) and block and isinstance(block[0], ast.stmt)
        }
        for field in blocks:
            setattr(node, field, [])
        for field in ("annotation", "returns"):
            if not isinstance(node, ast.AnnAssign) and getattr(node, field, None):
                setattr(node, field, None)
        super().generic_visit(node)
        for field, block in blocks.items():
            setattr(node, field, block or ([] if field == "orelse" else [ast.Pass()]))
        return node
