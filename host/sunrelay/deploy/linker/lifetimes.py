"""Whether a value can outlive the call that made it, as a callback or a stored object does.

It follows the value through local names, arguments and results. In any doubt, it escapes.
"""

import ast
from collections.abc import Iterator
from functools import cache

from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.syntax import Part, children

Closure = ast.Lambda | ast.GeneratorExp | ast.FunctionDef

_CONSUMERS = {"abs", "all", "any", "bool", "bytearray", "bytes", "float", "int", "len"}
_CONSUMERS |= {"isinstance", "list", "max", "min", "next", "set", "sorted", "str", "sum", "tuple"}
_CONSUMING_METHODS = {"extend", "join", "sort"}
_WRAPPERS = {"enumerate", "filter", "iter", "map", "reversed", "zip"}
_ONLY_LOOK = (
    ast.Attribute | ast.BinOp | ast.Compare | ast.Expr | ast.For | ast.If | ast.Starred
) | (ast.UnaryOp | ast.While | ast.YieldFrom | ast.ExceptHandler)


class Lifetimes:
    """What one of the `exits` returns has escaped."""

    def __init__(self, calls: Calls, exits: set[Part]) -> None:
        self._calls = calls
        self._exits = exits
        yields = (node for node in calls.part_of if type(node) in (ast.Yield, ast.YieldFrom))
        self.generators = {next(self._scopes(node)) for node in yields}
        self._next = cache(self._onward)

    def escapes(self, value: ast.AST) -> bool:
        return self.spread([value]) is None

    def spread(self, values: list[ast.AST], partly: bool = False) -> set[ast.AST] | None:
        """Every expression that may come to have one of them, or None if any may.

        `partly` gives as many as can be followed, in place of None.
        """
        seen, waiting = set(values), list(values)
        while waiting:
            onward = self._next(waiting.pop())
            if onward is None and not partly:
                return None
            waiting += [node for node in onward or () if node not in seen]
            seen.update(onward or ())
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

    def _scopes(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self._calls.parent:
            node = self._calls.parent[node]
            if isinstance(node, Closure):
                yield node

    def _closures(self, node: ast.AST) -> list[ast.AST]:
        own = self._calls.functions.get(self._calls.part_of[node])
        return [scope for scope in self._scopes(node) if scope is not own]

    def _reads(self, part: Part, name: str) -> list[ast.AST]:
        return self._calls.reads.get((part, name), [])

    def _named(self, part: Part, name: str) -> list[ast.AST] | None:
        """Where a local name takes its value: to each use, and into each closure that has one."""
        if part not in self._calls.functions:
            return None
        reads = self._reads(part, name)
        return reads + [closure for node in reads for closure in self._closures(node)]

    def _stored(self, target: ast.expr) -> list[ast.AST] | None:
        if isinstance(target, ast.Name):
            return self._named(self._calls.part_of[target], target.id)
        return None

    def _onward(self, node: ast.AST) -> list[ast.AST] | None:
        """The expressions that have its value next, or None if that is past knowing."""
        part, parent = self._calls.part_of[node], self._calls.parent.get(node)
        if isinstance(node, ast.FunctionDef):
            return None if node in self.generators else self._named(part, node.name)
        match parent:
            case ast.Call(func=function):
                return [] if function is node else self._passed(parent, node)
            case ast.keyword():
                return self._passed(self._calls.parent[parent], node)
            case ast.Attribute(attr="send" | "throw" | "close") if not self._calls.call_of(parent):
                return [parent]  # it holds its generator
            case ast.Assign([ast.Tuple()]):
                return []
            case ast.Assign(targets):
                places = [self._stored(target) for target in targets]
                return None if None in places else [one for place in places for one in place or ()]
            case ast.Tuple(values):
                match self._calls.parent.get(parent):
                    case ast.Assign([ast.Tuple(targets)]) if len(targets) == len(values):
                        return self._stored(targets[children(parent).index(node)])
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
                is_key = any(one.arg == "key" and one.value is given for one in call.keywords)
                if call.args == [given] or is_key or name == "isinstance":
                    return []
                return None if call.keywords else [call]
            case ast.Name(id=name) if self._calls.is_exception(name):  # it keeps its arguments
                return None
            case ast.Name(id=name) if name in _WRAPPERS:
                return [call]
            case ast.Attribute(attr=name) if name in self._calls.doubtful:
                is_stock = name in _CONSUMING_METHODS and call.func not in self._calls.targets
                return [] if is_stock else None
            case ast.Name() | ast.Attribute():
                targets = self._calls.targets.get(call.func, [])
            case _:
                return None
        onward: list[ast.AST] = []
        callees = [part for part in targets if part in self._calls.functions]
        for part in callees:
            names = [
                name for name, one in self._calls.arguments(part, call).items() if one is given
            ]
            is_plain = names and not self._calls.functions[part].decorator_list
            found = self._named(part, names[0]) if is_plain else None
            if found is None:
                return None
            # A generator holds its arguments for as long as it lives itself.
            onward += found + [call] * (self._calls.functions[part] in self.generators)
        return onward if callees else None
