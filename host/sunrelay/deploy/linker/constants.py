"""A firmware file without its types, and with each constant's value where it is used.

Each global costs a dictionary entry and an interned name for as long as the board runs. So named
constants are replaced by their values, as MicroPython's `const` does within one file, and the
imports that only they or annotations needed are dropped.
"""

import ast
from collections.abc import Callable
from typing import Any

from sunrelay.deploy.linker.syntax import Line, at, defined_by, global_names, is_ours, replace, walk

Constants = dict[str, Any]


def parse(source: bytes, file: str) -> ast.Module:
    """Without what never runs: annotations, docstrings, `pass`, and imports for types."""
    tree = ast.parse(source, file)
    lines = [Line(number) for number in range(source.count(b"\n") + 2)]
    for line in lines:
        line.file = file
    new: dict[ast.AST, Any] = {}
    for node in walk(tree):
        if hasattr(node, "lineno"):
            node.lineno = lines[node.lineno]
            del node.end_lineno, node.col_offset, node.end_col_offset  # each copy would carry them
        if isinstance(node, ast.expr):
            continue
        match node:
            case ast.arg() | ast.FunctionDef():
                vars(node).update(annotation=None, returns=None)
            case ast.AnnAssign(target, value=ast.expr() as value):
                new[node] = ast.copy_location(ast.Assign([target], value), node)
            case ast.AnnAssign() | ast.Pass() | ast.Expr(ast.Constant()):
                new[node] = []
    for first, second in zip(tree.body, tree.body[1:], strict=False):
        match first, second:
            case (
                ast.Assign([ast.Name("TYPE_CHECKING")], ast.Constant(False)),
                ast.If(ast.Name("TYPE_CHECKING"), orelse=[]),
            ):
                new[second] = []
    replace(tree, new)
    return tree


def inline_constants(tree: ast.Module, find: Callable[[str], Constants | None]) -> Constants:
    """Gives its own and those that it imports. `find` gives a module's, by its dotted name."""
    names = global_names(tree)
    constants: Constants = {}
    modules: dict[str, Constants] = {}
    new: dict[ast.AST, Any] = {}

    def value_of(node: Any) -> Any:
        match node:
            case ast.Name(name, ast.Load()) if node in names:
                return constants.get(name)
            case ast.Attribute(ast.Name(module) as owner, name, ast.Load()) if owner in names:
                return modules.get(module, {}).get(name)
        return None

    def evaluate(node: ast.expr) -> Any:
        """Raises TypeError unless it is arithmetic on constants, or a `range` of that."""
        match node:
            case ast.Call(ast.Name("range"), bounds):
                return tuple(range(*map(evaluate, bounds)))
            case ast.Tuple(values):
                return tuple(map(evaluate, values))
            case ast.UnaryOp(op, operand):
                node = ast.UnaryOp(op, ast.Constant(evaluate(operand)))
            case ast.BinOp(left, op, right):
                node = ast.BinOp(ast.Constant(evaluate(left)), op, ast.Constant(evaluate(right)))
            case _:
                node = ast.Constant(node.value if type(node) is ast.Constant else value_of(node))
                if node.value is None:
                    raise TypeError
        return eval(compile(ast.fix_missing_locations(ast.Expression(node)), "", "eval"))

    for statement in tree.body:
        match statement:
            case ast.ImportFrom(str(home), aliases) if is_ours(statement):
                for alias, name in zip(aliases, defined_by(statement), strict=True):
                    if (inner := find(f"{home}.{alias.name}")) is not None:
                        modules[name] = inner
                    elif alias.name in (known := find(home) or {}):
                        constants[name] = known[alias.name]
            case ast.Assign([target], value) if all(map(str.isupper, defined_by(statement))):
                try:
                    values = evaluate(value) if type(target) is ast.Tuple else [evaluate(value)]
                    found = dict(zip(defined_by(statement), values, strict=True))
                except (TypeError, ValueError, ArithmeticError):
                    continue
                if all(isinstance(one, int | float | str | bytes) for one in found.values()):
                    constants |= found
                    new[statement] = []
    nodes = walk(tree)
    for node in (node for node in nodes if node in names or type(node) is ast.Attribute):
        if (value := value_of(node)) is not None:
            new[node] = at(node, ast.unparse(ast.Constant(value))).value
    used = {node.id for node in names.difference(walk(*new))}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (is_ours(node) or node in tree.body):
            node.names = [alias for alias in node.names if (alias.asname or alias.name) in used]
            new[node] = [node] if node.names else []
    replace(tree, new)
    return constants
