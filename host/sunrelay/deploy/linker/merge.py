"""Joins modules into one namespace."""

import ast
from collections.abc import Iterator
from copy import copy
from typing import Any

from sunrelay.deploy.linker.sources import path_of

LINES_APART = 10_000


def merged_name(module: str, name: str) -> str:
    return f"{module.replace('.', '_')}__{name}"


def merge(modules: dict[str, ast.Module]) -> list[ast.stmt]:
    """Each line's number gains LINES_APART for every module before its own."""
    statements: list[ast.stmt] = []
    stock: dict[str, ast.stmt] = {}  # imports of MicroPython's own modules, each made once
    for at, (name, tree) in enumerate(modules.items()):
        tree = ast.increment_lineno(_Resolver(name, tree).visit(tree), at * LINES_APART)
        for statement in tree.body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                for alias in statement.names:
                    single = copy(statement)
                    single.names = [alias]
                    stock.setdefault(ast.unparse(single), single)
            else:
                statements.append(statement)
    return [*stock.values(), *statements]


def defined_by(statement: ast.stmt) -> list[str]:
    """The names that a statement of a module or a class binds."""
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return [name]
        case ast.Import(names=aliases) | ast.ImportFrom(names=aliases):
            return [alias.asname or alias.name for alias in aliases]
        case ast.Assign(targets=targets):
            return [node.id for target in targets for node in _names(target)]
        case ast.AnnAssign(target=target):
            return [node.id for node in _names(target)]
    return []


def _names(node: ast.AST) -> Iterator[ast.Name]:
    return (part for part in ast.walk(node) if isinstance(part, ast.Name))


def _is_ours(node: ast.AST) -> bool:
    return isinstance(node, ast.ImportFrom) and path_of(node.module or "") is not None


class _Resolver(ast.NodeTransformer):
    """Gives each global a name of its own, and puts it wherever another module imports it."""

    def __init__(self, module: str, tree: ast.Module) -> None:
        self._globals: dict[str, str] = {}
        self._modules: dict[str, str] = {}
        self._hidden: set[str] = set()  # by the scope that is being visited
        self._members: set[str] = set()  # of the latest class, which its methods cannot see
        for statement in tree.body:
            if not isinstance(statement, ast.Import | ast.ImportFrom):
                self._globals |= {one: merged_name(module, one) for one in defined_by(statement)}
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and _is_ours(node):
                for alias in node.names:
                    name, inner = alias.asname or alias.name, f"{node.module}.{alias.name}"
                    if path_of(inner):
                        self._modules[name] = inner
                    else:
                        self._globals[name] = merged_name(node.module or "", alias.name)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        return ast.copy_location(ast.Pass(), node) if _is_ours(node) else node

    def _visit_scope(self, node: Any, hidden: set[str]) -> Any:
        outer, self._hidden = self._hidden, hidden
        self.generic_visit(node)
        self._hidden = outer
        if hasattr(node, "name") and node.name not in outer:
            node.name = self._globals.get(node.name, node.name)
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> Any:
        self._members = {name for statement in node.body for name in defined_by(statement)}
        return self._visit_scope(node, self._members)

    def visit_FunctionDef(self, node: ast.AST) -> Any:
        around = set() if self._hidden is self._members else self._hidden
        return self._visit_scope(node, around | set(_bound_in(node)))

    visit_Lambda = visit_ListComp = visit_DictComp = visit_GeneratorExp = visit_FunctionDef

    def visit_Name(self, node: ast.Name) -> ast.Name:
        if node.id not in self._hidden:
            node.id = self._globals.get(node.id, node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        match node.value:
            case ast.Name(id=module) if module in self._modules and module not in self._hidden:
                name = merged_name(self._modules[module], node.attr)
                return ast.copy_location(ast.Name(name, node.ctx), node)
        return self.generic_visit(node)


def _bound_in(scope: ast.AST) -> Iterator[str]:
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id
        elif not isinstance(node, ast.Lambda | ast.ListComp | ast.DictComp | ast.GeneratorExp):
            yield from _bound_in(node)
