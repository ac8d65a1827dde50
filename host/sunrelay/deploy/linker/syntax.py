"""What every step asks of a syntax tree: its nodes, its scopes, and where each line came from."""

import ast
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from sunrelay.errors import InputError

Part = tuple[str, str]  # a global and one of its methods, or "" for all the rest of it
Function = ast.FunctionDef | ast.Lambda
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_LEAVES = {"ctx", "op", "ops", "id", "attr", "arg", "name", "kind", "type_comment"}


class Line(int):
    """A node's `lineno`, which keeps its file wherever the node is moved."""

    file: str


class Refusal(InputError):
    """The linker could not preserve what this node means."""

    def __init__(self, node: Any, why: str) -> None:
        super().__init__(f"{node.lineno.file}:{node.lineno}: {why}")


@cache
def _fields(kind: type[ast.AST]) -> list[str]:
    return [field for field in kind._fields if field not in _LEAVES]


def children(node: ast.AST) -> list[Any]:
    """Without operators and contexts, which makes it three times as quick as the library's."""
    found = []
    for field in _fields(type(node)):
        value = getattr(node, field, None)
        if isinstance(value, ast.AST):
            found.append(value)
        elif type(value) is list:
            found += [one for one in value if isinstance(one, ast.AST)]
    return found


def walk(*trees: ast.AST) -> list[Any]:
    found = list(trees)
    for node in found:
        found += children(node)
    return found


def replace(tree: ast.AST, new: Mapping[Any, Any]) -> None:
    """Puts a node in place of each one below `tree` that is a key; for a statement, a list."""
    for node in walk(tree) if new else ():
        for field in _fields(type(node)):
            value = getattr(node, field, None)
            if type(value) is list:
                swapped = [new.get(one, one) for one in value]
                value[:] = [x for one in swapped for x in (one if type(one) is list else [one])]
            elif isinstance(value, ast.AST) and value in new:
                setattr(node, field, new[value])


def copied(tree: Any, names: Mapping[str, ast.expr]) -> Any:
    """A copy, with these in place of the names."""
    if type(tree) is list:
        return [copied(one, names) for one in tree]
    if not isinstance(tree, ast.AST):
        return tree
    is_named = isinstance(tree, ast.Name) and tree.id in names
    new = copied(names[tree.id], {}) if is_named else type(tree).__new__(type(tree))  # type: ignore[attr-defined]
    vars(new).update({"ctx": tree.ctx} if is_named else vars(tree))  # type: ignore[attr-defined]
    for field in () if is_named else _fields(type(tree)):
        setattr(new, field, copied(getattr(tree, field, None), names))
    if isinstance(new, ast.ExceptHandler) and new.name in names:
        new.name = ast.unparse(names[new.name])
    return new


def at(origin: ast.AST, source: str) -> Any:
    """A statement that a crash text will trace to the origin's line."""
    (statement,) = ast.parse(source).body
    for node in walk(statement):
        ast.copy_location(node, origin)
    return statement


def defined_by(node: ast.AST) -> list[str]:
    """The names that it binds itself, as opposed to the nodes below it."""
    match node:
        case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name) | ast.ClassDef(name):
            return [name]
        case ast.FunctionDef(name) | ast.ExceptHandler(name=str(name)):
            return [name]
        case ast.Import(aliases) | ast.ImportFrom(names=aliases):
            return [alias.asname or alias.name for alias in aliases]
        case ast.Assign(targets):
            return [name for node in walk(*targets) for name in defined_by(node)]
    return []


def bound_in(*trees: ast.AST) -> set[str]:
    """In any of their scopes."""
    return {name for node in walk(*trees) for name in defined_by(node)}


def is_ours(node: ast.AST) -> bool:
    return isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "sunnode"


def own_nodes(scope: ast.AST) -> Iterator[Any]:
    """Those of a function, but not what is inside its functions or binds a comprehension's."""
    waiting = children(scope)
    for node in waiting:
        yield node
        if isinstance(node, ast.comprehension):
            waiting += [node.iter, *node.ifs]
        elif not isinstance(node, Function):
            waiting += children(node)


def global_names(module: ast.Module) -> list[ast.Name]:
    """Those that no scope hides. One that a function imports from the firmware is global too."""
    found = []

    def visit(nodes: list[Any], hidden: set[str]) -> None:
        for node in nodes:
            if isinstance(node, ast.Name):
                if node.id not in hidden:
                    found.append(node)
            elif isinstance(node, Function):
                body = node.body if isinstance(node.body, list) else [node.body]
                visit([one for one in children(node) if one not in body], hidden)
                binders = (one for one in own_nodes(node) if not is_ours(one))
                visit(body, hidden.union(*map(defined_by, binders)))
            elif isinstance(node, Comprehension):
                first, *others = node.generators
                visit([first.iter], hidden)
                inside = [first.target, *first.ifs, *(x for x in children(node) if x is not first)]
                visit(inside, hidden | bound_in(first.target, *(one.target for one in others)))
            elif isinstance(node, ast.ClassDef):
                visit(node.bases, hidden)
                members: set[str] = set()
                for one in node.body:
                    is_variable = isinstance(one, ast.Assign)
                    visit(*(([one.value], members) if is_variable else ([one], hidden)))
                    members.update(defined_by(one))
            else:
                visit(children(node), hidden)

    visit(module.body, set())
    return found


def fields_of(statement: ast.AST) -> list[Any]:
    """The constants that name a named tuple's fields, if the statement makes one."""
    match statement:
        case ast.Assign(
            [ast.Name()],
            ast.Call(
                ast.Name("namedtuple"), [ast.Constant(), ast.Tuple(fields) | ast.List(fields)]
            ),
        ) if all(isinstance(field, ast.Constant) for field in fields):
            return fields
    return []
