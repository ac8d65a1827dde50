"""The Python that the linker preserves. Every step relies on it, and all else is refused here.

The promise is for code in which no `assert` fails, and every name, attribute and argument that it
uses is there. A `repr` that would show our own names is refused only where it can be followed.
"""

import ast
import builtins
from collections.abc import Iterator
from typing import Any

from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.lifetimes import Lifetimes
from sunrelay.deploy.linker.syntax import (
    Comprehension,
    Function,
    Part,
    bound_in,
    children,
    defined_by,
    fields_of,
    is_ours,
    walk,
)

Faults = Iterator[tuple[ast.AST, str]]

RUNTIME = "sunnode.overlays"
DRIVERS = "sunnode.board."
# Every attribute of what these give is in STOCK_ATTRIBUTES.
_PLAIN_MODULES = {"binascii", "collections", "errno", "gc", "hashlib", "json", "math", "struct"}
_PURE = {"bytearray", "bytes", "dict", "float", "int", "len", "list", "max", "min", "namedtuple"}
_PURE |= {"range", "set", "tuple", "type"}
_BY_STRING = {"getattr", "setattr", "hasattr", "delattr", "dir", "vars", "globals", "locals"}
_BY_STRING |= {"eval", "exec", "execfile", "compile", "__import__"}
_OF_A_BUG = {"AssertionError", "AttributeError", "NameError", "UnboundLocalError"}
_BUILT_IN = {*dir(builtins)}
_ERRORS = {name for name in _BUILT_IN if name.endswith(("Error", "Exception", "Iteration"))}


def module_faults(name: str, tree: ast.Module) -> Faults:
    """What can be seen in one file, once its types are gone."""
    yield from _scope_faults(tree.body)
    tops = {one for top in tree.body if not _is_stock(top) for one in defined_by(top)}
    tops |= bound_in(*(node for node in walk(tree) if is_ours(node)))
    for top in tree.body:
        owner = top if isinstance(top, ast.ClassDef) else None
        if owner:
            yield from _class_faults(owner, tops)
        for statement in owner.body if owner else [top]:
            if name != RUNTIME:
                yield from _statement_faults(statement, owner, tops, name.startswith(DRIVERS))


def _is_stock(node: ast.AST) -> bool:
    return isinstance(node, ast.Import | ast.ImportFrom) and not is_ours(node)


def _scope_faults(body: list[ast.stmt]) -> Faults:
    """Of a module or a class, whose statements may be dropped, moved, or run at each load."""
    seen: set[str] = set()
    for statement in body:
        run: list[Any] = []
        match statement:
            case ast.FunctionDef(args=arguments, decorator_list=marks):
                run = [*arguments.defaults, *filter(None, arguments.kw_defaults)]
                changing = ast.List | ast.Dict | ast.Set | ast.Call | ast.Subscript | Comprehension
                if any(isinstance(node, changing) for node in walk(*run)):
                    yield statement, "this default would be made anew. Use None for it."
                match marks:
                    case [] | [ast.Name("property" | "staticmethod")]:
                        pass
                    case [ast.Call(ast.Name("overlay"), [ast.Constant(str())])]:
                        pass
                    case _:
                        allowed = '@property, @staticmethod or @overlay("name")'
                        yield marks[0], f"only one {allowed} is linked. Write a plain function."
            case ast.Assign(targets, value):
                run = [value]
                if not all(isinstance(one, ast.Name | ast.Tuple) for one in walk(*targets)):
                    yield statement, "only names are assigned here. Do this in a function."
            case ast.Import() | ast.ImportFrom() | ast.ClassDef():
                pass
            case _:
                yield statement, "only definitions may stand here. Do this in a function."
        for node in walk(*run):
            if isinstance(node, ast.NamedExpr) or (
                isinstance(node, ast.Call)
                and (ast.unparse(node.func) not in _PURE or node.keywords)
            ):
                yield node, "this would run at import, or not at all. Do it in a function."
        for twice in seen.intersection(defined_by(statement)):
            yield statement, f"{twice} is defined twice. Give each its own name."
        seen.update(defined_by(statement))


def _class_faults(owner: ast.ClassDef, tops: set[str]) -> Faults:
    bases = {ast.unparse(base).split(".")[0] for base in owner.bases}
    if len(owner.bases) > 1 or owner.keywords or owner.decorator_list or bases - tops - _ERRORS:
        yield owner, "a class may have one base, ours or an exception. Hold others in attributes."
    yield from _scope_faults(owner.body)
    members = {name for statement in owner.body for name in defined_by(statement)}
    for one in owner.body:
        if isinstance(one, ast.FunctionDef):
            first = [argument.arg for argument in (*one.args.posonlyargs, *one.args.args)][:1]
            is_static = any(ast.unparse(mark) == "staticmethod" for mark in one.decorator_list)
            if (first == ["self"]) == is_static:
                yield one, "`self` is the first argument of each method that is not static."
            if members & {node.id for node in walk(one.args) if isinstance(node, ast.Name)}:
                yield one, "a default may not name a member of the class. Use None for it."
        elif not isinstance(one, ast.Assign) or any(
            isinstance(node, ast.Lambda | Comprehension) for node in walk(one)
        ):
            yield one, "a class holds only methods and plain values. Move this out of it."


def _statement_faults(
    top: ast.stmt, owner: ast.ClassDef | None, tops: set[str], is_driver: bool
) -> Faults:
    nodes = walk(top)
    parent = {child: node for node in nodes for child in children(node)}
    signature = children(top.args) if isinstance(top, ast.FunctionDef) else []
    arguments = [one for one in signature if isinstance(one, ast.arg)]
    inside = [node for node in nodes[1:] if not is_ours(node) and not _is_stock(node)]
    local = {name for node in inside for name in defined_by(node)}
    caught = {node.name for node in inside if isinstance(node, ast.ExceptHandler)}

    def around(node: ast.AST) -> list[ast.AST]:
        return [parent[node], *around(parent[node])] if node in parent else []

    for node in nodes:
        for name in defined_by(node):
            if "__" in name and not (name == "__init__" and owner and isinstance(node, Function)):
                yield node, f"{name}: no special method or name with __ is linked. Use a plain one."
            if name in ("overlay", "namedtuple") and node is top and not hasattr(node, "names"):
                yield node, f"{name} has a meaning to the linker. Use another name."
            if name == "self" and owner and node not in arguments[:1]:
                yield node, "`self` must stay the method's object. Use another name."
            if name == "config" and node not in arguments and not (owner and node is top):
                yield node, "`config` is only ever an argument, the board's. Use another name."
        match node:
            case ast.Name(name):
                call = parent[node] if getattr(parent[node], "func", None) is node else None
                if name in _BUILT_IN and (name in local or name in tops):
                    if call or node in getattr(top, "decorator_list", ()):
                        yield node, f"this {name} may not be the built-in one. Use another name."
                elif name in _OF_A_BUG and not is_driver:  # where umqtt raises them
                    yield node, f"linked code does not raise the same {name}. Test with `if`."
                elif name == "super":
                    is_plain = call and ast.unparse(call) == "super()" and owner
                    scopes = [x for x in around(node) if isinstance(x, Function | Comprehension)]
                    if not (is_plain and scopes == [top] and hasattr(parent[call], "attr")):
                        yield node, "write `super().name`, directly in a method."
                elif name == "namedtuple" and (owner or not fields_of(top)):
                    yield node, 'write `Name = namedtuple("Name", ("a", "b"))`, at the top level.'
                elif name in _BY_STRING or "__" in name:
                    if not (is_driver and name in ("hasattr", "__import__")):
                        yield node, f"{name} goes by names, which change. Write the name in code."
                elif name == "open" and not is_driver:
                    yield node, "only board/ opens files. Pass in what this needs."
            case ast.Attribute(value, name) if "__" in name or name in ("_asdict", "namedtuple"):
                of_error = name == "__name__" and ast.unparse(value)[5:-1] in caught
                if not of_error and not (name == "__init__" and isinstance(node.ctx, ast.Load)):
                    yield node, f"{name} shows names, which change. Write what you need as text."
            case ast.Attribute(ast.Name("config"), name) if name != "get":
                yield node, "a config is only read, by [], `get` or `in`. Change a copy."
            case ast.Subscript(ast.Name("config"), ctx=ast.Store() | ast.Del()):
                yield node, "a config is only read, by [], `get` or `in`. Change a copy."
            case ast.keyword(None, value) if value.__class__ is not ast.Name or not any(
                one is top.args.kwarg and one.arg == value.id  # type: ignore[attr-defined]
                for one in arguments
            ):
                yield node, "arguments are renamed, so ** cannot fill them. Write each one."
            case ast.Assert(test):
                read = {
                    ast.unparse(x) for x in walk(test) if isinstance(x, ast.Name | ast.Attribute)
                }
                calls = {ast.unparse(one.func) for one in walk(test) if isinstance(one, ast.Call)}
                given = {one.arg for one in arguments} - {"self"}
                if (
                    calls - {"isinstance"}
                    or bound_in(node)
                    or (not calls and read <= given)
                    or any(isinstance(one, ast.Try) for one in around(node))
                ):
                    yield node, "a board runs no assert. To check input or act, use `if`."
            case ast.Raise(None) if not any(isinstance(x, ast.ExceptHandler) for x in around(node)):
                yield node, "outside `except`, say what to raise."
            case ast.Global():
                yield node, "a global is bound once. Keep what changes in an object."
            case ast.ClassDef() | ast.FunctionDef(decorator_list=[_, *_]) if node is not top:
                yield node, "a class or a decorated function is defined at the top level."
            case ast.AsyncFunctionDef() | ast.Match() | ast.TryStar():
                yield node, "this is not linked. Use a generator, `if` or a plain `except`."
            case ast.FormattedValue(format_spec=ast.JoinedStr(spec)) if not all(
                isinstance(one, ast.Constant) for one in spec
            ):
                yield node, "MicroPython's f-strings do not nest. Use `format`."
            case ast.Import(aliases) | ast.ImportFrom(names=aliases):
                modules = {getattr(node, "module", one.name) or "" for one in aliases}
                if getattr(node, "level", 0) or any(
                    one.name == "*" or "." in one.name or one.name == "sunnode" for one in aliases
                ):
                    yield node, "write `from package.module import name`."
                elif not (is_ours(node) or is_driver or modules <= _PLAIN_MODULES):
                    yield node, "only board/ imports this. Pass in what is needed of it."
                elif local.intersection(defined_by(node)):
                    yield node, "what is imported here is also assigned. Use another name."
                elif any(x.asname and x.name in ("namedtuple", "overlay") for x in aliases):
                    yield node, "import it under its own name."


def _trusts_config(calls: Calls, part: Part) -> bool:
    """Whether an `if` on its config was decided, or it hands that on."""
    uses = [node for node in calls.nodes[part] if getattr(node, "id", None) == "config"]
    return vars(calls.functions[part])["trusts_config"] or not all(
        isinstance(calls.parent[one], ast.Subscript | ast.Attribute | ast.Compare) for one in uses
    )


def _is_copied(calls: Calls, node: ast.expr) -> bool:
    for statement in calls.code.get((getattr(node, "id", ""), ""), ()):
        return isinstance(getattr(statement, "value", None), ast.Tuple)
    return isinstance(node, ast.Constant) and not isinstance(node.value, int | None)


def _has_our_name(calls: Calls, node: ast.AST) -> bool:
    """Whether its `repr` may: a class or function, a new instance or named tuple, or a type."""
    name = getattr(getattr(node, "func", node), "id", "")
    is_class = name in calls.classes and not calls.is_exception(name)
    if isinstance(node, ast.Call):
        return is_class or name == "type" or any(map(fields_of, calls.code.get((name, ""), ())))
    return is_class or (name, "") in calls.functions


def _is_shown(calls: Calls, node: ast.AST) -> bool:
    match calls.parent.get(node):
        case ast.Tuple() | ast.List() as whole:
            return _is_shown(calls, whole)
        case ast.Call(ast.Name("str" | "repr" | "print") | ast.Attribute(attr="format")):
            return True
        case ast.BinOp(ast.Constant(str()), ast.Mod()):
            return True
    return False


def program_faults(calls: Calls, lifetimes: Lifetimes) -> Faults:
    """What shows only in the merged firmware."""
    for node, (owner, member) in calls.part_of.items():
        if _has_our_name(calls, node):
            values = lifetimes.spread([node], partly=True) or ()
            for shown in (one for one in values if _is_shown(calls, one)):
                yield shown, "this text would show names, which change. Write out its values."
        match node:
            case ast.Attribute(ast.Name(name), attribute, context) if name in calls.classes:
                call, parent = calls.call_of(node), calls.parent[node]
                methods = [one for one in calls.methods_of(name) if one[1] == attribute]
                if not isinstance(context, ast.Load):
                    is_plain = isinstance(getattr(parent, "value", None), ast.Constant)
                    if methods or not (is_plain or isinstance(parent, ast.AugAssign)):
                        yield node, "this may give the class a method. Set it on the instance."
                elif any(not calls.functions[one].decorator_list for one in methods) and not (
                    call
                    and [ast.unparse(one) for one in call.args[:1]] == ["self"]
                    and name in calls.lineages.get(owner, ())
                ):
                    yield node, "its `self` could be of any class. Call it on the instance."
            case ast.Name(name) if owner in calls.classes and node not in calls.parent:
                if name not in calls.classes and name not in _ERRORS:
                    yield node, "a base is a class of ours, or an exception."
            case ast.Assign(value=ast.Name(name)) if owner in calls.classes and not member:
                made = calls.nodes.get((name, ""), []) if name not in calls.classes else []
                is_code = any(isinstance(one, Function) for one in made)
                if is_code and any(isinstance(one, ast.Name) for one in made):
                    yield node, "this becomes a method, unseen. Write one with `def`."
            case ast.Compare(left, ops, right) if {ast.Is, ast.IsNot} & {*map(type, ops)}:
                if any(_is_copied(calls, one) for one in (left, *right)):
                    yield node, "each overlay has its own copy of a constant. Compare with ==."
            case ast.Call(ast.Name("type"), given) if ast.unparse(node) != "type(None)":
                places = lifetimes.spread([node]) if len(given) == 1 else None
                if places is None or any(
                    calls.call_of(one) or getattr(calls.parent[one], "attr", "__name__")[0] != "_"
                    for one in places
                ):
                    yield node, "the result of `type` may only be compared. Name the class."
            case ast.Call(ast.Name() | ast.Attribute() as function) if not owner.startswith(
                DRIVERS.replace(".", "_")
            ):
                for part in calls.targets.get(function, ()):
                    config = part in calls.functions and calls.arguments(part, node).get("config")
                    if config and ast.unparse(config) != "config" and _trusts_config(calls, part):
                        yield node, "only the board's own `config` may be passed as `config`."
