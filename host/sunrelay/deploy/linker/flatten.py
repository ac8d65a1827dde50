"""Drops the methods that a board can never call, because a class's only heir replaces them."""

import ast
from collections import Counter

from sunrelay.deploy.linker.merge import defined_by


def flatten(statements: list[ast.stmt]) -> list[ast.stmt]:
    classes = {one.name: one for one in statements if isinstance(one, ast.ClassDef)}
    nodes = [node for statement in statements for node in ast.walk(statement)]
    mentions = Counter(node.id for node in nodes if isinstance(node, ast.Name))
    for heir in classes.values():
        base = classes.get(ast.unparse(heir.bases[0])) if heir.bases else None
        if base and mentions[base.name] == 1:
            replaced = {name for statement in heir.body for name in defined_by(statement)}
            for node in ast.walk(heir):
                if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "super()":
                    replaced.discard(node.attr)
            base.body = [
                statement
                for statement in base.body
                if not (isinstance(statement, ast.FunctionDef) and statement.name in replaced)
            ]
    return statements
