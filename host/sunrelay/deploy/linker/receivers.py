"""Tells apart methods of one name, by following each class's instances to where they are used.

Otherwise every `append` to a list would keep the journal's resident. An instance that is put in a
container, or given to a callback or to MicroPython, may turn up anywhere.
"""

import ast
from collections import defaultdict

from sunrelay.deploy.linker.calls import Calls, Mention
from sunrelay.deploy.linker.lifetimes import Lifetimes
from sunrelay.deploy.linker.syntax import Part


class Receivers(Lifetimes):
    """Follows a value through attributes too, taking all those of one name for the same."""

    def __init__(self, calls: Calls) -> None:
        super().__init__(calls, set())
        self._loads: dict[str, list[ast.AST]] = defaultdict(list)
        for node in calls.part_of:
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load):
                self._loads[node.attr].append(node)
        self._found = {name: self._holders(name) for name in calls.classes}

    def classes_of(self, node: ast.AST) -> list[str]:
        """Those whose instance the expression may be."""
        return [name for name, found in self._found.items() if found is None or node in found]

    def narrow(self) -> None:
        calls = self._calls

        def may_be(mention: Mention, part: Part) -> bool:
            match mention:
                case ast.Name() | ast.Attribute(value=ast.Call(func=ast.Name(id="super"))):
                    return True
                case ast.Attribute(value=ast.Name(id=name)) if name in calls.classes:
                    return True
            return any(part[0] in calls.lineages[heir] for heir in self.classes_of(mention.value))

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
        for mention in calls.mentions_of[name, ""]:
            if call := calls.call_of(mention):
                sources.append(call)
            elif mention in calls.parent:  # not as a base, so who makes one is past knowing
                return None
        return self.spread(sources)

    def _stored(self, target: ast.expr) -> list[ast.AST] | None:
        if isinstance(target, ast.Attribute):
            is_ours = ast.unparse(target.value) == "self" or target.attr not in self._calls.foreign
            return self._loads[target.attr] if is_ours else None
        return super()._stored(target)

    def _named(self, part: Part, name: str) -> list[ast.AST] | None:
        return self._reads(part, name) if part in self._calls.functions else None
