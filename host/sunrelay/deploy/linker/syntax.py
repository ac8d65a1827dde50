"""What every step asks of a syntax tree: its nodes, its scopes, and where each line came from."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any, get_args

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
_BLOCKS = {
    kind: [field for field in fields if field in ("body", "handlers", "orelse", "finalbody")]
    for kind, fields in _FIELDS.items()
}
_BINDING = {ast.arg, ast.ClassDef, ast.FunctionDef, ast.ExceptHandler, ast.Assign}
_BINDING |= {ast.Import, ast.ImportFrom, ast.Name}
_SCOPES = {*get_args(Function), *get_args(Comprehension), ast.ClassDef}


class Line(int):
    """A node's `lineno`, which keeps its file wherever the node is moved."""

    file: str


class Refusal(InputError):
    """The linker could not preserve what this node means."""

    def __init__(self, node: Any, why: str) -> None:
        super().__init__(f"{node.lineno.file}:{node.lineno}: {why}")


def children(node: ast.AST) -> list[Any]:
    return walk(node, deep=False)[1:] if _FIELDS[type(node)] else []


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
    kind: Any = type(tree)
    if kind is ast.Name and tree.id in names:
        new = copied(names[tree.id], {})
        new.ctx = tree.ctx
        return new
    new = kind.__new__(kind)
    new.__dict__ = fields = vars(tree).copy()
    for field in _FIELDS[kind]:
        value = fields.get(field)
        if type(value) is list:
            fields[field] = [one and copied(one, names) for one in value]
        elif value:
            fields[field] = copied(value, names)
    if kind is ast.ExceptHandler and new.name in names:
        new.name = ast.unparse(names[new.name])
    return new


def at(origin: Any, source: str) -> Any:
    """A statement that a crash text will trace to the origin's line."""
    (statement,) = ast.parse(source).body
    for node in walk(statement):
        node.lineno = origin.lineno
    return statement


def defined_by(node: ast.AST) -> list[str]:
    """The names that it binds itself, as opposed to the nodes below it."""
    if type(node) is ast.Name:  # the commonest first, since `match` is slow
        return [] if type(node.ctx) is ast.Load else [node.id]
    if type(node) not in _BINDING:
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
    return bound_by(walk(*trees))


def bound_by(nodes: list[Any]) -> set[str]:
    binders = (node for node in nodes if type(node) in _BINDING)
    return {name for node in binders for name in defined_by(node)}


def is_ours(node: ast.AST) -> bool:
    return isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "sunnode"


def ours_among(nodes: list[Any]) -> list[Any]:
    return [node for node in nodes if type(node) is ast.ImportFrom and is_ours(node)]


def steps_of(tree: Any) -> list[Any]:
    """It and the statements and handlers below it, as they are written, without the expressions."""
    found = [tree]
    for field in _BLOCKS[type(tree)]:
        for one in getattr(tree, field):
            found += steps_of(one)
    return found


def own_nodes(scope: ast.AST) -> Iterator[Any]:
    """Those of a function, but not what is inside its functions or binds a comprehension's."""
    waiting = children(scope)
    for node in waiting:
        yield node
        if isinstance(node, ast.comprehension):
            waiting += [node.iter, *node.ifs]
        elif not isinstance(node, Function):
            waiting += children(node)


def global_names(module: ast.Module) -> set[ast.Name]:
    """Those that no scope hides. One that a function imports from the firmware is global too."""
    found = set()

    def visit(nodes: list[Any], hidden: set[str]) -> None:
        for node in nodes:
            if type(node) is ast.Name:
                if node.id not in hidden:
                    found.add(node)
            elif type(node) not in _SCOPES:
                nodes += children(node)
            elif isinstance(node, Function):
                body = node.body if isinstance(node.body, list) else [node.body]
                visit([one for one in children(node) if one not in body], hidden)
                binders = [one for one in own_nodes(node) if type(one) in _BINDING]
                visit([*body], hidden | bound_by([one for one in binders if not is_ours(one)]))
            elif isinstance(node, Comprehension):
                first, *others = node.generators
                visit([first.iter], hidden)
                inside = [first.target, *first.ifs, *(x for x in children(node) if x is not first)]
                visit(inside, hidden | bound_in(first.target, *(one.target for one in others)))
            else:
                visit([*node.bases], hidden)
                members: set[str] = set()
                for one in node.body:
                    if isinstance(one, ast.Assign):
                        visit([one.value], members)
                    else:
                        visit([one], hidden)
                    members.update(defined_by(one))

    visit([*module.body], set())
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
