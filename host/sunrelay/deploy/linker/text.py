"""Writes statements as source, with the line that each line came from."""

import ast
from collections.abc import Iterator
from typing import Any

from sunrelay.deploy.linker.syntax import Line, steps_of


def lines_of(statements: list[ast.stmt]) -> Iterator[tuple[str, Line]]:
    for statement in statements:
        for step in steps_of(statement):
            _fill(step)
        steps = iter(steps_of(statement))
        origin: Any = statement.lineno
        for line in filter(None, ast.unparse(statement).split("\n")):
            if not line.lstrip().startswith(("else:", "finally:", "@")):
                step = next(steps)
                origin = getattr(step, "lineno", origin)
                match step:
                    case ast.Assign([ast.Tuple()], ast.Tuple([_, _, *_]) as values):
                        # Only without brackets does MicroPython spare itself the tuple.
                        text = ast.unparse(values)
                        line = line.removesuffix(text) + text[1:-1]
            yield line, origin


def _fill(node: Any) -> None:
    """A block that has become empty gets a `pass`."""
    if getattr(node, "body", None) == []:
        node.body = [ast.Pass()]
    if isinstance(node, ast.Try) and not node.handlers:
        node.finalbody = node.finalbody or [ast.Pass()]
