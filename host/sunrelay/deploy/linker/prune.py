"""Drops the code that nothing can reach, and frees what only building needs once that is done.

It goes by names alone: a method stays if any live code uses an attribute of its name.
"""

import ast
from collections.abc import Iterable, Iterator

from sunrelay.deploy.linker.merge import defined_by

Part = tuple[str, str]  # a global and one of its methods, or "" for all the rest of it


class Program:
    """`foreign` are attributes that code outside may use, such as umqtt."""

    def __init__(self, statements: list[ast.stmt], foreign: set[str]) -> None:
        self._statements = statements
        self._foreign = foreign
        self._code: dict[Part, list[ast.AST]] = {}
        for statement in statements:
            for name in defined_by(statement):
                if isinstance(statement, ast.ClassDef):
                    self._code[name, ""] = [*statement.bases]
                    for inner in statement.body:
                        method = inner.name if isinstance(inner, ast.FunctionDef) else ""
                        self._code.setdefault((name, method), []).append(inner)
                else:
                    self._code[name, ""] = [statement]

    def _live(self, entry: str) -> set[Part]:
        live: set[Part] = set()
        names, attributes = {entry}, {"", "__init__", *self._foreign}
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

    def prune(self, entry: str) -> list[ast.stmt]:
        live = self._live(entry)
        self._code = {part: code for part, code in self._code.items() if part in live}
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

    def builders(self, entry: str) -> list[Part]:
        """The functions that only the entry, and others like them, ever call."""
        bases = {
            name: {node.id for node in code if isinstance(node, ast.Name)}
            for (name, method), code in self._code.items()
            if not method
        }
        found = {
            (name, method)
            for (name, method), code in self._code.items()
            if code and isinstance(code[0], ast.FunctionDef) and not _is_abstract(code[0])
            if method not in self._foreign
        }

        users: dict[str, list[tuple[Part, bool]]] = {}
        for user, code in self._code.items():
            for use, is_call in _uses(code):
                if user[1] or use not in bases[user[0]]:
                    users.setdefault(use, []).append((user, is_call))

        def needed_later(name: str, method: str) -> bool:
            wanted = ["." + method if method else name]
            if method == "__init__":  # by whatever makes the class, or one derived from it
                wanted = [name]
                for one in wanted:
                    wanted += [other for other in bases if one in bases[other]]
            uses = (use for one in wanted for use in users.get(one, ()))
            return not all(is_call and user in found for user, is_call in uses)

        while later := {part for part in found if part != (entry, "") and needed_later(*part)}:
            found -= later
        return sorted(found)


def _walk(code: Iterable[ast.AST]) -> Iterator[ast.AST]:
    return (node for tree in code for node in ast.walk(tree))


def _uses(code: list[ast.AST]) -> Iterator[tuple[str, bool]]:
    """Each name or .attribute that is read, and whether it is only to be called on the spot."""
    nodes = list(_walk(code))
    deferred = set(_walk(node for node in nodes if isinstance(node, ast.Lambda)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)} - deferred
    for node in nodes:
        if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load):
            yield node.id if isinstance(node, ast.Name) else "." + node.attr, node in called


def _is_abstract(function: ast.FunctionDef) -> bool:
    return ast.unparse(function.body[0]) == "raise NotImplementedError"
