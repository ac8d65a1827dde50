"""Puts a function's body where it is called, if it has one caller or is shorter than its calls.

A function costs a board about 50 bytes of heap before its first instruction.
"""

import ast
from collections.abc import Callable
from itertools import count
from typing import Any

from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.place import Placement
from sunrelay.deploy.linker.syntax import (
    Part,
    bound_by,
    bound_in,
    children,
    copied,
    replace,
    steps_of,
    walk,
)

# In nodes of the syntax tree, which take about two bytes each
_FUNCTION_COST = 20
_CALL_COST = 2
# These would change their meaning in another function, or make its variables into cells.
_UNMOVABLE = {
    *(ast.Yield, ast.YieldFrom, ast.Nonlocal, ast.Import, ast.ImportFrom),
    *(ast.Lambda, ast.FunctionDef, ast.comprehension),
}
_INTERRUPTING = ast.NamedExpr | ast.Yield | ast.YieldFrom  # a variable may change across these


class _Unstructured(Exception):
    """It returns from a loop or a `try`, or from only part of a branch."""


def inline(statements: list, calls: Calls, placement: Placement, fixed: set[Part]) -> Placement:
    """`fixed` functions must stay. Gives the placement without those that have gone."""
    gone = _Inliner(calls, fixed).run()
    for body in (statements, *(one.body for one in calls.classes.values())):
        body[:] = [one for one in body if calls.part_of.get(one) not in gone]
    overlays = {name: parts - gone for name, parts in placement.overlays.items()}
    return Placement(
        placement.resident - gone, placement.builders - gone, placement.stubs, overlays
    )


class _Inliner:
    def __init__(self, calls: Calls, fixed: set[Part]) -> None:
        self._calls = calls
        self._fixed = set(fixed)
        self._gone: set[Part] = set()
        self._numbers = count()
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
        inner = walk(*function.body)
        if (
            part[1] in calls.doubtful
            or part[1] == "__init__"
            or function.decorator_list
            or (signature.vararg or signature.kwarg or signature.kwonlyargs)
            or not all(isinstance(one, ast.Constant) for one in signature.defaults)
            or not _UNMOVABLE.isdisjoint(map(type, inner))
            or any(type(x) is ast.Name and x.id == "super" for x in inner)
        ):
            return []
        sites = []
        for mention in calls.mentions_of[part]:
            call, caller = calls.call_of(mention), calls.part_of[mention]
            receiver = getattr(mention, "value", mention)
            if (
                not call
                or calls.targets[mention] != [part]
                or call.keywords
                or any(isinstance(given, ast.Starred) for given in call.args)
                or (part[1] and _is_class_or_super(receiver, calls))
                or caller not in calls.functions
                or caller in self._gone
                or self._arguments(part, call) is None
                or any(isinstance(node, _INTERRUPTING) for node in walk(call))
            ):
                return []
            sites.append(call)
        return sites

    def _arguments(self, part: Part, call: ast.Call) -> Any:
        """All of them, with the defaults, or None if they do not fit."""
        signature = self._calls.functions[part].args
        names = [one.arg for one in signature.posonlyargs + signature.args]
        given = [call.func.value] if isinstance(call.func, ast.Attribute) else []
        given += call.args
        missing = len(names) - len(given)
        if not 0 <= missing <= len(signature.defaults):
            return None
        given += signature.defaults[len(signature.defaults) - missing :]
        return dict(zip(names, given, strict=True))

    def _can_take(self, part: Part, call: ast.Call) -> bool:
        """Whether the caller hides no name that the callee uses, and no call changes its own."""
        function, caller = self._calls.functions[part], self._caller(call)
        inner, outer = walk(function), walk(caller.args, *caller.body)
        free = {x.id for x in inner if type(x) is ast.Name} - bound_by(inner)
        return ast.Nonlocal not in map(type, outer) and free.isdisjoint(bound_by(outer))

    def _is_pure(self, value: ast.expr) -> bool:
        if isinstance(value, ast.Attribute) and value.attr not in self._calls.decorated:
            return self._is_pure(value.value)
        return _is_simple(value)

    def _may_run_code(self, node: ast.AST) -> bool:
        """A property has some, and so has a generator."""
        return (
            isinstance(node, ast.Call | ast.Starred)
            or getattr(node, "attr", None) in self._calls.decorated
            or any(isinstance(op, ast.In | ast.NotIn) for op in getattr(node, "ops", ()))
        )

    def _caller(self, call: ast.Call) -> ast.FunctionDef:
        return self._calls.functions[self._calls.part_of[call]]

    def _as_expression(self, part: Part, sites: list[ast.Call]) -> bool:
        match self._calls.functions[part].body:
            case [ast.Return(value=ast.expr() as value)]:
                nodes = walk(value)
            case _:
                return False
        if any(isinstance(node, ast.NamedExpr) for node in nodes):
            return False
        # An attribute is read later than it would have been, so no call may come between.
        is_safe = _is_simple if any(map(self._may_run_code, nodes)) else self._is_pure
        bindings = [self._arguments(part, call) for call in sites]
        if not all(is_safe(given) for binding in bindings for given in binding.values()):
            return False
        copies = [copied(value, binding) for binding in bindings]
        before = _FUNCTION_COST + _size(value) + sum(_size(call) + _CALL_COST for call in sites)
        if sum(map(_size, copies)) > before or not all(self._can_take(part, x) for x in sites):
            return False
        for call, one in zip(sites, copies, strict=True):
            replace(self._caller(call), {call: one})
        return True

    def _as_statements(self, part: Part, sites: list[ast.Call]) -> bool:
        call, function = sites[0], self._calls.functions[part]
        if len(sites) > 1:
            return False
        caller = self._caller(call)
        statement = next((one for one in steps_of(caller) if _starts_with(one, call)), None)
        if not statement or not self._can_take(part, call):
            return False
        number = next(self._numbers)
        rebound = bound_in(*function.body)
        names: dict[str, ast.expr] = {name: _name(f"{name}__{number}") for name in rebound}
        head: list[ast.stmt] = []
        for name, given in self._arguments(part, call).items():
            if _is_simple(given) and name not in rebound:
                names[name] = given
            else:
                names[name] = _name(f"{name}__{number}")
                head.append(_assign(f"{name}__{number}", given))
        body = [copied(one, names) for one in function.body]
        result = f"__{number}"
        try:
            is_all = getattr(statement, "value", None) is call
            if is_all and isinstance(statement, ast.Return):
                body += [ast.Return(None)] * (not _always_returns(body))
            elif is_all and isinstance(statement, ast.Expr):
                body = _structured(body, _discarded)
            elif body and [x for x in walk(*body) if isinstance(x, ast.Return)] == body[-1:]:
                replace(statement, {call: body[-1].value or ast.Constant(None)})
                body[-1] = statement
            else:
                body = _structured(body, lambda value: [_assign(result, value)])
                replace(statement, {call: _name(result)})
                body.append(statement)
        except _Unstructured:
            return False
        for node in walk(*head, *body):
            if not hasattr(node, "lineno"):
                node.lineno = statement.lineno
        replace(caller, {statement: head + body})
        return True


def _is_class_or_super(receiver: ast.expr, calls: Calls) -> bool:
    if isinstance(receiver, ast.Name):
        return receiver.id in calls.classes
    return ast.unparse(receiver).startswith("super(")


def _starts_with(node: ast.AST, call: ast.Call) -> bool:
    """Whether that call is the first thing that it does, but for reading names."""
    match node:
        case ast.Expr(first) | ast.Return(first) | ast.Assign(value=first) | ast.If(first):
            parts = [first]
        case (
            ast.For(_, first) | ast.Attribute(first) | ast.BoolOp(_, [first, *_]) | ast.IfExp(first)
        ):
            parts = [first]
        case ast.Compare(left, _, [right, *_]) | ast.AugAssign(ast.Name() as left, _, right):
            parts = [left, right]
        case ast.Call() | ast.BinOp() | ast.UnaryOp() | ast.Tuple() | ast.NamedExpr():
            parts = children(node)
        case _:
            return False
    first = next((one for one in parts if one and not _is_simple(one)), None)
    return node is call or bool(first and _starts_with(first, call))


def _structured(
    body: list[ast.stmt], deliver: Callable[[ast.expr], list[ast.stmt]]
) -> list[ast.stmt]:
    """The same without `return`: what would have followed one goes into the other branch."""
    for at, statement in enumerate(body):
        if isinstance(statement, ast.Return):
            ending = deliver(statement.value or ast.Constant(None))
            return body[:at] + [ast.copy_location(one, statement) for one in ending]
        if ast.Return in map(type, steps_of(statement)):
            if not isinstance(statement, ast.If):
                raise _Unstructured
            branches, rest = (statement.body, statement.orelse), body[at + 1 :]
            if rest and not any(map(_always_returns, branches)):
                raise _Unstructured
            then, otherwise = (_structured(branch + rest, deliver) for branch in branches)
            test = statement.test
            if otherwise and not then:
                test, then, otherwise = ast.UnaryOp(ast.Not(), test), otherwise, []
            choice = ast.If(test, then, otherwise)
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
    return isinstance(value, ast.Constant | ast.Name)


def _size(value: ast.AST) -> int:
    return sum(isinstance(node, ast.expr) for node in walk(value))


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value)
