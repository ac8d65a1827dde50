"""Tells apart methods of one name, by following each class's instances to where they are used.

Otherwise every `append` to a list would keep the journal's resident. An instance that is put in a
container, or given to a callback or to MicroPython, may turn up anywhere.
"""

import ast
from collections import defaultdict

from sunrelay.deploy.linker.calls import Calls, Mention
from sunrelay.deploy.linker.lifetimes import Lifetimes
from sunrelay.deploy.linker.prune import Part


class Receivers(Lifetimes):
    """Follows a value through attributes too, taking all those of one name for the same."""

    def __init__(self, calls: Calls, foreign: set[str]) -> None:
        super().__init__(calls, foreign, set())
        self._maybe_not_ours = foreign
        self._decorated = [part for part, one in calls.functions.items() if one.decorator_list]
        self._loads: dict[str, list[ast.AST]] = defaultdict(list)
        for node in calls.part_of:
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load):
                self._loads[node.attr].append(node)

    def narrow(self) -> None:
        calls = self._calls
        holders = {name: self._holders(name) for name in calls.classes}

        def may_be(mention: Mention, part: Part) -> bool:
            match mention:
                case ast.Name() | ast.Attribute(value=ast.Call(func=ast.Name(id="super"))):
                    return True
                case ast.Attribute(value=ast.Name(id=name)) if name in calls.classes:
                    return True
            return any(
                found is None or mention.value in found
                for heir, found in holders.items()
                if part[0] in calls.lineages[heir]
            )

        calls.aim(
            {
                mention: [part for part in parts if may_be(mention, part)]
                for mention, parts in calls.targets.items()
            }
        )

    def _holders(self, name: str) -> set[ast.AST] | None:
        calls = self._calls
        methods = calls.methods_of(name)
        sources = [node for part in methods for node in self._reads(part, "self")]
        marks = (one for part in methods for one in calls.functions[part].decorator_list)
        if any(ast.unparse(mark) == "classmethod" for mark in marks):
            return None
        for mention in calls.mentions_of[name, ""]:
            if call := calls.call_of(mention):
                sources.append(call)
            elif mention in calls.parent:  # not as a base, so who makes one is past knowing
                return None
        return self._spread(sources)

    def _onward(self, node: ast.AST) -> list[ast.AST] | None:
        match self._calls.parent.get(node):
            case ast.Assign(targets=targets):
                places = [self._stored(target) for target in targets]
                return None if None in places else [one for place in places for one in place or ()]
        return super()._onward(node)

    def _stored(self, target: ast.expr) -> list[ast.AST] | None:
        match target:
            case ast.Name(id=name):
                return self._named(self._calls.part_of[target], name)
            case ast.Attribute(value=owner, attr=name):
                is_ours = ast.unparse(owner) == "self" or name not in self._maybe_not_ours
                may_be_setter = any(name == method for _, method in self._decorated)
                return self._loads[name] if is_ours and not may_be_setter else None
        return None

    def _named(self, part: Part, name: str) -> list[ast.AST] | None:
        is_local = part in self._calls.functions and name not in self.rebound
        return self._reads(part, name) if is_local else None
