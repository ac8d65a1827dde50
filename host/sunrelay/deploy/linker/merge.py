"""Joins modules into one namespace, in which each of our globals has a name of its own."""

import ast
import builtins
from copy import copy

from sunrelay.deploy.linker.syntax import (
    Refusal,
    defined_by,
    global_names,
    is_ours,
    ours_among,
    replace,
    walk,
)


def merged_name(module: str, name: str) -> str:
    return f"{module.replace('.', '_')}__{name}"


def merge(modules: dict[str, ast.Module]) -> list[ast.stmt]:
    """Imports of MicroPython's own modules come first, each made once."""
    stock: dict[str, ast.stmt] = {}
    statements: list[ast.stmt] = []
    defined = {
        merged_name(module, name)
        for module, tree in modules.items()
        for statement in tree.body
        if not isinstance(statement, ast.Import | ast.ImportFrom)
        for name in defined_by(statement)
    }
    for module, tree in modules.items():
        _resolve(module, tree, {*modules}, defined)
        for statement in tree.body:
            if not isinstance(statement, ast.Import | ast.ImportFrom):
                statements.append(statement)
                continue
            for alias, name in zip(statement.names, defined_by(statement), strict=True):
                single = copy(statement)
                single.names = [alias]
                first = stock.setdefault(name, single)
                if ast.dump(first) != ast.dump(single) or hasattr(builtins, name):
                    raise Refusal(single, f"{name} is something else elsewhere. Import it `as`.")
    return [*stock.values(), *statements]


def _resolve(module: str, tree: ast.Module, modules: set[str], defined: set[str]) -> None:
    nodes, names = walk(tree), global_names(tree)
    meanings = {  # a merged name, a module's dotted one, or for a stock import its own
        name: name if isinstance(top, ast.Import | ast.ImportFrom) else merged_name(module, name)
        for top in tree.body
        if not is_ours(top)
        for name in defined_by(top)
    }
    imports = ours_among(nodes)
    new: dict[ast.AST, object] = {line: [] for line in imports}
    for line in imports:
        for alias, name in zip(line.names, defined_by(line), strict=True):
            inner = f"{line.module}.{alias.name}"
            meaning = inner if inner in modules else merged_name(line.module, alias.name)
            if meanings.setdefault(name, meaning) != meaning:
                raise Refusal(line, f"{name} is something else in this file. Import it `as`.")
    uses = (one for one in nodes if one in names or getattr(one, "value", None) in names)
    for node in uses:  # an attribute comes before the name that it is of
        match node:
            case ast.Attribute(ast.Name(name) as owner, member, ast.Load()) if (
                owner in names and meanings.get(name) in modules
            ):
                names.remove(owner)
                name = merged_name(meanings[name], member)
                new[node] = ast.copy_location(ast.Name(name, ast.Load()), node)
            case ast.Name(name) if node in names and meanings.get(name, name) != name:
                node.id = name = meanings[name]
            case _:
                continue
        if name not in defined:
            why = "Import a name from its own module, and a constant at the top of the file."
            raise Refusal(node, f"this is not a function, class or variable of a module. {why}")
    for top in tree.body:
        if isinstance(top, ast.FunctionDef | ast.ClassDef):
            top.name = meanings[top.name]
    replace(tree, new)
