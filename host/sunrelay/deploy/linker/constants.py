"""Puts the values of a firmware file's constants where they are used, keeping each line in place.

Each global costs a dictionary entry and an interned name for as long as the board runs. So named
constants are replaced by their values, as MicroPython's `const` does within one file, and the
imports that only they or annotations needed are dropped.
"""

import ast
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

Constants = dict[str, Any]
_FOLDED = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.Tuple, ast.Load)


class Module:
    """`find` gives another of the firmware's modules by its dotted name, or None."""

    def __init__(self, source: bytes, find: Callable[[str], "Module | None"]) -> None:
        self._source = source
        self._tree = ast.parse(source)
        self._modules: dict[str, Module] = {}
        self.constants: Constants = {}  # its own, and those it imports
        self._definitions: list[ast.stmt] = []
        self._bindings = Counter(_bound_names(self._tree))
        for statement in self._tree.body:
            if isinstance(statement, ast.ImportFrom):
                self._learn_import(statement, find)
            elif isinstance(statement, ast.Assign):
                self._learn_constants(statement)

    def _learn_import(self, line: ast.ImportFrom, find: Callable[[str], "Module | None"]) -> None:
        for alias in line.names:
            name = alias.asname or alias.name
            if module := find(f"{line.module}.{alias.name}"):
                self._modules[name] = module
            elif (home := find(line.module or "")) and alias.name in home.constants:
                self.constants[name] = home.constants[alias.name]

    def _learn_constants(self, statement: ast.Assign) -> None:
        target = statement.targets[0]
        targets = target.elts if isinstance(target, ast.Tuple) else [target]
        names = [name.id if isinstance(name, ast.Name) else "" for name in targets]
        if len(statement.targets) > 1 or not all(
            name.isupper() and self._bindings[name] == 1 for name in names
        ):
            return
        value = self._evaluate(statement.value)
        values = value if isinstance(target, ast.Tuple) and value else [value]
        if all(isinstance(one, int | float | str | bytes) for one in values):
            self.constants.update(zip(names, values, strict=True))
            self._definitions.append(statement)

    def _evaluate(self, expression: ast.expr) -> Any:
        """None unless it is arithmetic on literals and constants, or a `range` of that."""
        match expression:
            case ast.Call(func=ast.Name(id="range"), args=bounds):
                values = [self._evaluate(bound) for bound in bounds]
                return None if None in values else tuple(range(*values))
        folded = ast.parse(f"({_edit(self._source, self._uses(expression), expression).decode()})")
        value = folded.body[0].value  # type: ignore[attr-defined]
        if not all(isinstance(part, _FOLDED) for part in ast.walk(value)):
            return None
        return eval(compile(ast.Expression(value), "", "eval"))

    def _value(self, node: ast.AST) -> Any:
        match node:
            case ast.Name(id=name, ctx=ast.Load()):
                return self.constants.get(name)
            case ast.Attribute(value=ast.Name(id=module), attr=name) if module in self._modules:
                return self._modules[module].constants.get(name)
        return None

    def _uses(self, tree: ast.AST) -> list[tuple[Any, str]]:
        found = ((node, self._value(node)) for node in self._running(tree))
        return [(node, f"({value!r})") for node, value in found if value is not None]

    def _running(self, node: ast.AST) -> Iterator[ast.AST]:
        """The nodes that a board executes. A constant's use counts as one."""
        if node in self._definitions or _is_for_types(node):
            return
        yield node
        if isinstance(node, ast.JoinedStr):  # Python 3.11 does not say where its parts are
            if any(self._value(part) is not None for part in ast.walk(node)):
                raise ValueError(f"line {node.lineno}: a constant in an f-string; use %")
        elif self._value(node) is not None:
            return
        ignored = getattr(node, "annotation", None), getattr(node, "returns", None)
        for child in ast.iter_child_nodes(node):
            if child not in ignored:
                yield from self._running(child)

    def inlined(self) -> bytes:
        running = list(self._running(self._tree))
        used = {node.id for node in running if isinstance(node, ast.Name)} - set(self.constants)
        edits = self._uses(self._tree)
        for statement in self._tree.body:
            if statement in self._definitions or _is_for_types(statement):
                edits.append((statement, "pass"))
        for node in running:
            if isinstance(node, ast.ImportFrom):
                kept = [alias for alias in node.names if (alias.asname or alias.name) in used]
                line = ast.unparse(ast.ImportFrom(node.module, kept, node.level))
                edits.append((node, line if kept else "pass"))
        return _edit(self._source, edits)


def _is_for_types(node: ast.AST) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def _bound_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id
        elif isinstance(node, ast.arg):
            yield node.arg


def _edit(source: bytes, edits: list[tuple[Any, str]], within: Any = None) -> bytes:
    """Puts each text in place of its node, and gives the whole source or one node's part."""
    starts = [0, 0]
    for line in source.splitlines(keepends=True):
        starts.append(starts[-1] + len(line))

    def span(node: Any) -> tuple[int, int]:
        return starts[node.lineno] + node.col_offset, starts[node.end_lineno] + node.end_col_offset

    at, stop = span(within) if within else (0, len(source))
    pieces = []
    for node, text in sorted(edits, key=lambda edit: span(edit[0])):
        start, end = span(node)
        pieces += [source[at:start], text.encode(), b"\n" * (node.end_lineno - node.lineno)]
        at = end
    return b"".join([*pieces, source[at:stop]])
