"""Drops the code that nothing can reach.

It goes by names alone: a method stays if any live code uses an attribute of its name.
"""

import ast
from collections.abc import Iterable, Iterator

from sunrelay.deploy.linker.merge import defined_by

Part = tuple[str, str]  # a global and one of its methods, or "" for all the rest of it


def parts_of(statements: list[ast.stmt]) -> dict[Part, list[ast.AST]]:
    code: dict[Part, list[ast.AST]] = {}
    for statement in statements:
        for name in defined_by(statement):
            if isinstance(statement, ast.ClassDef):
                code[name, ""] = [*statement.bases]
                for inner in statement.body:
                    method = inner.name if isinstance(inner, ast.FunctionDef) else ""
                    code.setdefault((name, method), []).append(inner)
            else:
                code[name, ""] = [statement]
    return code


class Program:
    """`foreign` are attributes that code outside may use, such as umqtt."""

    def __init__(self, statements: list[ast.stmt], foreign: set[str]) -> None:
        self._statements = statements
        self._foreign = foreign
        self._code = parts_of(statements)

    def _live(self, roots: set[str]) -> set[Part]:
        live: set[Part] = set()
        names, attributes = set(roots), {"", "__init__", *self._foreign}
        while fresh := {
            (name, method)
            for name, method in self._code.keys() - live
            if name in names and method in attributes
        }:
            live |= fresh
            for part in fresh:
                for node in _walk(self._code[part]):
                    if isinstance(node, ast.Attribute):
                        attributes.add(node.attr)
                    elif isinstance(node, ast.Name):
                        names.add(node.id)
        return live

    def prune(self, roots: set[str]) -> list[ast.stmt]:
        live = self._live(roots)
        kept = [s for s in self._statements if any((name, "") in live for name in defined_by(s))]
        for statement in kept:
            if isinstance(statement, ast.ClassDef):
                statement.body = [
                    inner
                    for inner in statement.body
                    if not isinstance(inner, ast.FunctionDef)
                    or ((statement.name, inner.name) in live and not _is_abstract(inner))
                ]
        return kept


def _walk(code: Iterable[ast.AST]) -> Iterator[ast.AST]:
    return (node for tree in code for node in ast.walk(tree))


def _is_abstract(function: ast.FunctionDef) -> bool:
    return ast.unparse(function.body[0]) == "raise NotImplementedError"
