"""Drops the code that nothing can reach.

A method stays if live code uses an attribute of its name, and names a class that has or inherits
it. So one goes that every heir replaces, in a class that is only ever a base.
"""

import ast

from sunrelay.deploy.linker.syntax import Part, defined_by, walk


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


def prune(statements: list[ast.stmt], roots: set[str], outside: set[str]) -> list[ast.stmt]:
    """`outside` are attributes that other code may use, such as umqtt."""
    code = parts_of(statements)
    classes = {one.name: one for one in statements if isinstance(one, ast.ClassDef)}
    inherited: dict[str, dict[str, Part]] = {}
    members: dict[str, dict[str, Part]] = {}
    for name, one in classes.items():
        inherited[name] = members.get(ast.unparse(one.bases[0]), {}) if one.bases else {}
        own = {member: (name, member) for inner in one.body for member in defined_by(inner)}
        members[name] = inherited[name] | own
    live: set[Part] = set()
    wanted, made, attributes = {(name, "") for name in roots}, set(), {"__init__", *outside}
    while fresh := (wanted & code.keys()) - live:
        live |= fresh
        for owner, method in fresh:
            for node in walk(*code[owner, method]):
                match node:
                    case ast.Attribute(ast.Call(ast.Name("super")), name):
                        wanted.add(inherited[owner].get(name, (owner, "")))
                    case ast.Attribute(attr=name):
                        attributes.add(name)
                    case ast.Name(name):
                        wanted |= {(name, ""), (owner, method or name)}  # a class's body may alias
                        if name in classes and node not in code[owner, ""]:
                            made.add(name)
        wanted |= {members[one][name] for one in made for name in attributes & members[one].keys()}
    for name, one in classes.items():
        one.body = [
            inner
            for inner in one.body
            if not isinstance(inner, ast.FunctionDef) or (name, inner.name) in live
        ]
    return [one for one in statements if any((name, "") in live for name in defined_by(one))]
