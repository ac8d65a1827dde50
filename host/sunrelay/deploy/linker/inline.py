"""Puts a function's body where it is called, if it has one caller or is shorter than its calls.

A function costs a board about 50 bytes of heap before its first instruction. Its definition stays
among the statements, since names are shortened by what each class uses, but it is placed nowhere.
"""

import ast
from collections.abc import Callable
from copy import deepcopy
from itertools import count
from typing import Any

from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.place import Placement
from sunrelay.deploy.linker.prune import Part
from sunrelay.deploy.linker.shorten import STOCK_ATTRIBUTES, fields_of

# In nodes of the syntax tree, which take about two bytes each
_FUNCTION_COST = 20
_CALL_COST = 2
# These would change their meaning in another function, or make its variables into cells.
_UNMOVABLE = (
    *(ast.Yield, ast.YieldFrom, ast.Global, ast.Nonlocal, ast.Import, ast.ImportFrom),
    *(ast.Lambda, ast.FunctionDef, ast.ClassDef, ast.comprehension),
)


class _Unstructured(Exception):
    """It returns from a loop or a `try`, or from only part of a branch."""


def inline(calls: Calls, placement: Placement, fixed: set[Part], foreign: set[str]) -> Placement:
    """`fixed` functions must stay. Gives the placement without those that have gone."""
    gone = _Inliner(calls, fixed, foreign).run()
    overlays = {name: parts - gone for name, parts in placement.overlays.items()}
    return Placement(
        placement.resident - gone, placement.builders - gone, placement.stubs, overlays
    )


class _Inliner:
    def __init__(self, calls: Calls, fixed: set[Part], foreign: set[str]) -> None:
        self._calls = calls
        self._fixed = set(fixed)
        self._gone: set[Part] = set()
        self._numbers = count()
        # An attribute of one of these names may be something other than a method of ours.
        self._doubtful = foreign | STOCK_ATTRIBUTES | {"__init__"}
        for node in calls.part_of:
            if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
                self._doubtful.add(node.attr)
            self._doubtful.update(str(field.value) for field in fields_of(node))
        for owner in calls.classes.values():
            variables = [one for one in owner.body if not isinstance(one, ast.FunctionDef)]
            self._doubtful.update(*map(_bound, variables))
        self._done: set[Part] = set()

    def run(self) -> set[Part]:
        for part in self._calls.functions:
            self._visit(part, set())
        return self._gone

    def _visit(self, part: Part, callers: set[Part]) -> None:
        """Its callees go first, so that its body is final when it is copied."""
        calls = self._calls
        if part in callers:  # it is recursive
            self._fixed.add(part)
        if part in callers or part in self._done or part not in calls.functions:
            return
        for mention in calls.mentions_in[part]:
            for callee in calls.targets[mention]:
                self._visit(callee, callers | {part})
        self._done.add(part)
        sites = part not in self._fixed and self._sites(part)
        if sites and (self._as_expression(part, sites) or self._as_statements(part, sites)):
            self._gone.add(part)

    def _sites(self, part: Part) -> list[ast.Call]:
        """All its calls, if each is plain and can reach nothing else."""
        calls = self._calls
        function = calls.functions[part]
        signature = function.args
        inner = [node for one in function.body for node in ast.walk(one)]
        used = {node.id for node in inner if isinstance(node, ast.Name)} - _bound(function)
        if (
            part[1] in self._doubtful
            or function.decorator_list
            or (signature.vararg or signature.kwarg or signature.kwonlyargs)
            or not all(isinstance(one, ast.Constant) for one in signature.defaults)
            or any(isinstance(node, _UNMOVABLE) for node in inner)
            or "super" in used
        ):
            return []
        sites = []
        for mention in calls.mentions_of[part]:
            call, caller = calls.call_of(mention), calls.part_of[mention]
            receiver = ast.unparse(getattr(mention, "value", mention))
            if (
                not call
                or calls.targets[mention] != [part]
                or call.keywords
                or any(isinstance(given, ast.Starred) for given in call.args)
                or (part[1] and (receiver in calls.classes or receiver.startswith("super(")))
                or caller not in calls.functions
                or caller in self._gone
                or used & _bound(calls.functions[caller])
            ):
                return []
            sites.append(call)
        return sites

    def _arguments(self, part: Part, call: ast.Call) -> dict[str, ast.expr]:
        signature = self._calls.functions[part].args
        names = [one.arg for one in signature.posonlyargs + signature.args]
        given = [call.func.value] if isinstance(call.func, ast.Attribute) else []
        given += call.args
        missing = len(names) - len(given)
        given += signature.defaults[len(signature.defaults) - missing :]
        return dict(zip(names, given, strict=True))

    def _caller(self, call: ast.Call) -> ast.FunctionDef:
        return self._calls.functions[self._calls.part_of[call]]

    def _as_expression(self, part: Part, sites: list[ast.Call]) -> bool:
        match [one for one in self._calls.functions[part].body if not isinstance(one, ast.Pass)]:
            case [ast.Return(value=ast.expr() as value)]:
                nodes = list(ast.walk(value))
            case _:
                return False
        if any(isinstance(node, ast.NamedExpr) for node in nodes):
            return False
        # An attribute is read later than it would have been, so no call may come between.
        is_safe = _is_simple if any(isinstance(node, ast.Call) for node in nodes) else _is_pure
        bindings = [self._arguments(part, call) for call in sites]
        if not all(is_safe(given) for binding in bindings for given in binding.values()):
            return False
        copies = [_renamed(value, binding) for binding in bindings]
        before = _FUNCTION_COST + _size(value) + sum(_size(call) + _CALL_COST for call in sites)
        if sum(map(_size, copies)) > before:
            return False
        for call, copy in zip(sites, copies, strict=True):
            _replace(self._caller(call), call, copy)
        return True

    def _as_statements(self, part: Part, sites: list[ast.Call]) -> bool:
        call, function = sites[0], self._calls.functions[part]
        caller = self._caller(call)
        statement = next((one for one in ast.walk(caller) if _starts_with(one, call)), None)
        if len(sites) > 1 or not isinstance(statement, ast.stmt):
            return False
        number = next(self._numbers)
        names: dict[str, ast.expr] = {name: _name(f"{name}_{number}") for name in _bound(function)}
        rebound = set().union(*map(_bound, function.body))
        head: list[ast.stmt] = []
        for name, given in self._arguments(part, call).items():
            if _is_simple(given) and name not in rebound:
                names[name] = given
            else:
                head.append(_assign(f"{name}_{number}", given))
        body = [_renamed(one, names) for one in function.body]
        result = f"result_{number}"
        try:
            if isinstance(statement, ast.Return):
                body += [ast.Return(None)] * (not _always_returns(body))
            elif isinstance(statement, ast.Expr):
                body = _structured(body, _discarded)
            else:
                body = _structured(body, lambda value: [_assign(result, value)])
                _replace(statement, call, _name(result))
                body.append(statement)
        except _Unstructured:
            return False
        for node in (node for one in head + body for node in ast.walk(one)):
            if not hasattr(node, "lineno"):
                ast.copy_location(node, statement)
        _replace(caller, statement, head + body or [ast.copy_location(ast.Pass(), statement)])
        return True


def _starts_with(statement: ast.AST, call: ast.Call) -> bool:
    """Whether that call is the first thing that it does."""
    match statement:
        case ast.Expr(value=first) | ast.Return(value=first):
            return first is call
        case ast.Assign(value=first) | ast.If(test=first):
            return call in (first, getattr(first, "operand", None))
    return False


def _structured(
    body: list[ast.stmt], deliver: Callable[[ast.expr], list[ast.stmt]]
) -> list[ast.stmt]:
    """The same without `return`: what would have followed one goes into the other branch."""
    for at, statement in enumerate(body):
        if isinstance(statement, ast.Return):
            ending = deliver(statement.value or ast.Constant(None))
            return body[:at] + [ast.copy_location(one, statement) for one in ending]
        if any(isinstance(node, ast.Return) for node in ast.walk(statement)):
            if not isinstance(statement, ast.If):
                raise _Unstructured
            branches, rest = (statement.body, statement.orelse), body[at + 1 :]
            if rest and not any(map(_always_returns, branches)):
                raise _Unstructured
            then, otherwise = (_structured(branch + rest, deliver) for branch in branches)
            test = statement.test
            if otherwise and not then:
                test, then, otherwise = ast.UnaryOp(ast.Not(), test), otherwise, []
            choice = ast.If(test, then or [ast.Pass()], otherwise)
            return [*body[:at], ast.copy_location(choice, statement)]
    return body + deliver(ast.Constant(None))


def _always_returns(body: list[ast.stmt]) -> bool:
    match body:
        case [*_, ast.Return()]:
            return True
        case [*_, ast.If(body=then, orelse=otherwise)]:
            return _always_returns(then) and _always_returns(otherwise)
    return False


def _discarded(value: ast.expr) -> list[ast.stmt]:
    return [] if _is_simple(value) else [ast.Expr(value)]


def _is_simple(value: ast.expr) -> bool:
    """A merged global has two underscores in its name, and a callee could change it."""
    return isinstance(value, ast.Constant) or (isinstance(value, ast.Name) and "__" not in value.id)


def _is_pure(value: ast.expr) -> bool:
    return _is_pure(value.value) if isinstance(value, ast.Attribute) else _is_simple(value)


def _size(value: ast.AST) -> int:
    return sum(isinstance(node, ast.expr) for node in ast.walk(value))


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value)


def _bound(tree: ast.AST) -> set[str]:
    found = set()
    for node in ast.walk(tree):
        match node:
            case (
                ast.Name(id=name, ctx=ast.Store() | ast.Del())
                | ast.arg(arg=name)
                | ast.ExceptHandler(name=str(name))
                | ast.alias(asname=str(name))
                | ast.alias(name=name)
            ):
                found.add(name)
    return found


class _Renamer(ast.NodeTransformer):
    def __init__(self, names: dict[str, ast.expr]) -> None:
        self._names = names

    def visit_Name(self, node: ast.Name) -> ast.expr:
        new = deepcopy(self._names.get(node.id, node))
        if isinstance(new, ast.Name):
            new.ctx = node.ctx
        return new

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and ast.unparse(self._names[node.name])
        return self.generic_visit(node)


def _renamed(tree: ast.AST, names: dict[str, ast.expr]) -> Any:
    return _Renamer(names).visit(deepcopy(tree))


def _replace(tree: ast.AST, old: ast.AST, new: ast.expr | list[ast.stmt]) -> None:
    for node in ast.walk(tree):
        for field, value in ast.iter_fields(node):
            if value is old:
                return setattr(node, field, new)
            if isinstance(value, list) and old in value:
                at = value.index(old)
                value[at : at + 1] = new if isinstance(new, list) else [new]
                return None
    raise LookupError(ast.unparse(old))
