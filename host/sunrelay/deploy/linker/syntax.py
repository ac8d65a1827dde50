"""What every step asks of a syntax tree: its nodes, its scopes, and where each line came from."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

from sunrelay.errors import InputError

Part = tuple[str, str]  # a global and one of its methods, or "" for all the rest of it
Function = ast.FunctionDef | ast.Lambda
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_PLAIN = {"ctx", "op", "ops", "id", "attr", "arg", "name", "asname", "module", "level", "rest"}
_PLAIN |= {"conversion", "is_async", "simple", "type_comment", "kwd_attrs"}
_FIELDS = {  # those that hold nodes
    kind: [field for field in kind._fields if field not in _PLAIN]
    for kind in vars(ast).values()
    if isinstance(kind, type) and issubclass(kind, ast.AST)
} | {kind: [] for kind in (ast.Constant, ast.Global, ast.Nonlocal, ast.MatchSingleton)}
_NOT_BINDING = {ast.Attribute, ast.Constant, ast.Call, ast.BinOp, ast.If, ast.Compare, ast.Tuple}


class Line(int):
    """A node's `lineno`, which keeps its file wherever the node is moved."""

    file: str


class Refusal(InputError):
    """The linker could not preserve what this node means."""

    def __init__(self, node: Any, why: str) -> None:
        super().__init__(f"{node.lineno.file}:{node.lineno}: {why}")


def children(node: ast.AST) -> list[Any]:
    return walk(node, deep=False)[1:]


def walk(*trees: ast.AST, deep: bool = True) -> list[Any]:
    """Without operators and contexts, and several times as quick as the library's."""
    found: list[Any] = list(trees)
    for node in found if deep else trees:
        for field in _FIELDS[type(node)]:
            value = getattr(node, field, None)
            if type(value) is list:
                found += filter(None, value)
            elif value:
                found.append(value)
    return found


def replace(tree: ast.AST, new: Mapping[Any, Any]) -> None:
    """Puts a node in place of each one below `tree` that is a key; for a statement, a list."""
    for node in walk(tree) if new else ():
        for field in _FIELDS[type(node)]:
            value = getattr(node, field, None)
            if type(value) is not list:
                if value in new:
                    setattr(node, field, new[value])
            elif not new.keys().isdisjoint(value):
                swapped = [new.get(one, one) for one in value]
                value[:] = [x for one in swapped for x in (one if type(one) is list else [one])]


def copied(tree: Any, names: Mapping[str, ast.expr]) -> Any:
    """A copy, with these in place of the names."""
    if type(tree) is list:
        return [copied(one, names) for one in tree]
    if not isinstance(tree, ast.AST):
        return tree
    is_named = isinstance(tree, ast.Name) and tree.id in names
    new = copied(names[tree.id], {}) if is_named else type(tree).__new__(type(tree))  # type: ignore[attr-defined]
    vars(new).update({"ctx": tree.ctx} if is_named else vars(tree))  # type: ignore[attr-defined]
    for field in () if is_named else _FIELDS[type(tree)]:
        setattr(new, field, copied(getattr(tree, field, None), names))
    if isinstance(new, ast.ExceptHandler) and new.name and new.name in names:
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
    if type(node) is ast.Name:  # the commonest first, since `match` is slow
        return [] if type(node.ctx) is ast.Load else [node.id]
    if type(node) in _NOT_BINDING:
        return []
    match node:
        case ast.arg(name) | ast.ClassDef(name) | ast.FunctionDef(name):
            return [name]
        case ast.ExceptHandler(name=str(name)):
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
                    if isinstance(one, ast.Assign):
                        visit([one.value], members)
                    else:
                        visit([one], hidden)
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
