"""Whether a value can outlive the call that made it, as a callback or a stored object does.

It follows the value through local names, arguments and results. In any doubt, it escapes.
"""

import ast
from collections.abc import Iterator

from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.merge import defined_by
from sunrelay.deploy.linker.prune import Part
from sunrelay.deploy.linker.shorten import STOCK_ATTRIBUTES, fields_of

Closure = ast.Lambda | ast.GeneratorExp | ast.FunctionDef

_CONSUMERS = {"abs", "all", "any", "bool", "bytearray", "bytes", "float", "int", "len"}
_CONSUMERS |= {"isinstance", "list", "max", "min", "next", "set", "sorted", "str", "sum", "tuple"}
_CONSUMING_METHODS = {"extend", "join", "sort"}
_WRAPPERS = {"enumerate", "filter", "iter", "map", "reversed", "zip"}
_ONLY_LOOK = (
    ast.Attribute | ast.BinOp | ast.Compare | ast.Expr | ast.For | ast.If | ast.Starred
) | (ast.UnaryOp | ast.While | ast.YieldFrom | ast.ExceptHandler)


class Lifetimes:
    """`foreign` attributes may not be ours. What one of the `exits` returns has escaped."""

    def __init__(self, calls: Calls, foreign: set[str], exits: set[Part]) -> None:
        self._calls = calls
        self._exits = exits
        self._foreign = (foreign | STOCK_ATTRIBUTES) - {"__init__"}
        self.rebound: set[str] = set()  # globals
        self.generators: set[ast.AST] = set()
        for node in calls.part_of:
            match node:
                case ast.Attribute(attr=name, ctx=ast.Store()):  # it may hold any callback
                    self._foreign.add(name)
                case ast.Assign() if calls.part_of[node] not in calls.functions:
                    self._foreign.update(defined_by(node))
                    self._foreign.update(str(field.value) for field in fields_of(node))
                case ast.Global(names=names):
                    self.rebound.update(names)
                case ast.Yield() | ast.YieldFrom():
                    self.generators.add(next(self._scopes(node)))

    def escapes(self, value: ast.AST) -> bool:
        return self._spread([value]) is None

    def _spread(self, values: list[ast.AST]) -> set[ast.AST] | None:
        """Every expression that may come to have one of them, or None if any may."""
        seen, waiting = set(values), list(values)
        while waiting:
            onward = self._onward(waiting.pop())
            if onward is None:
                return None
            waiting += [node for node in onward if node not in seen]
            seen.update(onward)
        return seen

    def is_deferred(self, node: ast.AST) -> bool:
        """Whether it is inside a closure that escapes."""
        return any(self.escapes(closure) for closure in self._closures(node))

    def leaves_closure(self, part: Part) -> bool:
        own = self._calls.functions.get(part)
        nodes = self._calls.nodes[part]
        return any(
            isinstance(one, Closure) and one is not own and self.escapes(one) for one in nodes
        )

    def instances_escape(self, name: str) -> bool:
        calls = self._calls
        made = [calls.call_of(mention) for mention in calls.mentions_of[name, ""]]
        methods = calls.methods_of(name) if name in calls.classes else []
        selves = [node for part in methods for node in self._reads(part, "self")]
        return any(calls.functions[part] in self.generators for part in methods) or any(
            node is None or self.escapes(node) or self.is_deferred(node) for node in made + selves
        )

    def _scopes(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self._calls.parent:
            node = self._calls.parent[node]
            if isinstance(node, Closure):
                yield node

    def _closures(self, node: ast.AST) -> list[ast.AST]:
        own = self._calls.functions.get(self._calls.part_of[node])
        return [scope for scope in self._scopes(node) if scope is not own]

    def _reads(self, part: Part, name: str) -> list[ast.AST]:
        return [
            node
            for node in self._calls.nodes[part]
            if isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Load)
        ]

    def _named(self, part: Part, name: str) -> list[ast.AST] | None:
        """Where a local name takes its value: to each use, and into each closure that has one."""
        if part not in self._calls.functions or name in self.rebound:
            return None
        reads = self._reads(part, name)
        return reads + [closure for node in reads for closure in self._closures(node)]

    def _onward(self, node: ast.AST) -> list[ast.AST] | None:
        """The expressions that have its value next, or None if that is past knowing."""
        part, parent = self._calls.part_of[node], self._calls.parent.get(node)
        if isinstance(node, ast.FunctionDef):
            return None if node in self.generators else self._named(part, node.name)
        match parent:
            case ast.Call(func=function):
                return [] if function is node else self._passed(parent, node)
            case ast.keyword():
                return self._passed(self._calls.parent[parent], parent)
            case ast.Assign(targets=[ast.Name(id=name)]):
                return self._named(part, name)
            case ast.Assign(targets=[ast.Tuple()]):
                return []
            case ast.Subscript(value=value) if value is node:
                return []
            case ast.IfExp(test=test) if test is node:
                return []
            case ast.BoolOp() | ast.IfExp():
                return [parent]
            case ast.comprehension():
                whole = self._calls.parent[parent]
                return [whole] if isinstance(whole, ast.GeneratorExp) else []
            case ast.Return() if part not in self._exits and not self._closures(node):
                if self._calls.functions[part] in self.generators:
                    return None
                results = [self._calls.call_of(one) for one in self._calls.mentions_of[part]]
                return None if None in results else [call for call in results if call]
        return [] if isinstance(parent, _ONLY_LOOK) else None

    def _passed(self, call: ast.AST, given: ast.AST) -> list[ast.AST] | None:
        assert isinstance(call, ast.Call)
        match call.func:
            case ast.Name(id=name) if name in _CONSUMERS:  # they may give back a default
                is_used_up = call.args == [given] or getattr(given, "arg", "") == "key"
                return [] if is_used_up or name == "isinstance" else [call]
            case ast.Name(id=name) if name in _WRAPPERS:
                return [call]
            case ast.Attribute(attr=name) if name in self._foreign:
                is_stock = name in _CONSUMING_METHODS and call.func not in self._calls.targets
                return [] if is_stock else None
            case ast.Name() | ast.Attribute():
                targets = self._calls.targets.get(call.func, [])
            case _:
                return None
        onward: list[ast.AST] = []
        callees = [part for part in targets if part in self._calls.functions]
        for part in callees:
            parameter = self._parameter(part, call, given)
            found = self._named(part, parameter) if parameter else None
            if found is None:
                return None
            # A generator holds its arguments for as long as it lives itself.
            onward += found + [call] * (self._calls.functions[part] in self.generators)
        return onward if callees else None

    def _parameter(self, callee: Part, call: ast.Call, given: ast.AST) -> str | None:
        function = self._calls.functions[callee]
        names = [one.arg for one in (*function.args.posonlyargs, *function.args.args)]
        if isinstance(given, ast.keyword):
            return given.arg if given.arg in names else None
        receiver = getattr(getattr(call.func, "value", None), "id", None)
        is_unpacked = any(isinstance(one, ast.Starred) for one in call.args)
        if function.decorator_list or is_unpacked or receiver in self._calls.classes:
            return None
        places = dict(zip(call.args, names[bool(callee[1]) :], strict=False))
        return places.get(given) if isinstance(given, ast.expr) else None
