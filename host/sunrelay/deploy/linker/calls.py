"""Which parts of the merged firmware each name or attribute may stand for.

An attribute may be any method of its name that takes the arguments given. On `self` it can only
be one of that class's own line, and receivers.py narrows the rest.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator

from sunrelay.deploy.linker.prune import Part, parts_of

Mention = ast.Name | ast.Attribute


class Calls:
    def __init__(self, statements: list[ast.stmt]) -> None:
        self.code = parts_of(statements)
        self.classes = {one.name: one for one in statements if isinstance(one, ast.ClassDef)}
        self.functions = {
            part: code[0]
            for part, code in self.code.items()
            if code and isinstance(code[0], ast.FunctionDef)
        }
        self.nodes = {
            part: [node for tree in code for node in ast.walk(tree)]
            for part, code in self.code.items()
        }
        self.part_of = {node: part for part, nodes in self.nodes.items() for node in nodes}
        self.parent = {child: node for node in self.part_of for child in ast.iter_child_nodes(node)}
        self._methods: dict[str, list[Part]] = defaultdict(list)
        for part in self.functions:
            self._methods[part[1]].append(part)
        self.lineages = {name: set(self._lineage(name)) for name in self.classes}
        mentions = (node for node in self.part_of if isinstance(node, Mention))
        self.aim({node: self._targets(node) for node in mentions})

    def aim(self, targets: dict[Mention, list[Part]]) -> None:
        self.targets = {node: parts for node, parts in targets.items() if parts}
        self.mentions_of: dict[Part, list[Mention]] = defaultdict(list)
        self.mentions_in: dict[Part, list[Mention]] = defaultdict(list)
        for node, parts in self.targets.items():
            self.mentions_in[self.part_of[node]].append(node)
            for part in parts:
                self.mentions_of[part].append(node)

    def call_of(self, node: ast.AST) -> ast.Call | None:
        """The call in which it is what gets called."""
        parent = self.parent.get(node)
        return parent if isinstance(parent, ast.Call) and parent.func is node else None

    def methods_of(self, name: str) -> list[Part]:
        """Those of a class, with all that it inherits."""
        return [part for part in self.functions if part[0] in self.lineages[name]]

    def _lineage(self, name: str) -> Iterator[str]:
        yield name
        for base in self.classes[name].bases:
            if isinstance(base, ast.Name) and base.id in self.classes:
                yield from self._lineage(base.id)

    def _targets(self, node: Mention) -> list[Part]:
        if not isinstance(node.ctx, ast.Load):
            return []
        if isinstance(node, ast.Attribute):
            return self._methods_for(node)
        if (node.id, "") not in self.code:
            return []
        makes = node.id in self.classes and node in self.parent  # a base has no parent here
        constructors = self._methods["__init__"] if makes else []
        return [(node.id, ""), *(one for one in constructors if one[0] in self.lineages[node.id])]

    def _methods_for(self, node: ast.Attribute) -> list[Part]:
        found = self._methods.get(node.attr, [])
        owner = self.part_of[node][0]
        match node.value:
            case ast.Name(id=name) if name in self.classes:  # `self` is among the arguments
                return [part for part in found if part[0] in self.lineages[name]]
            case ast.Name(id="self") if found and owner in self.classes:
                lines = [line for line in self.lineages.values() if owner in line]
                found = [part for part in found if any(part[0] in line for line in lines)]
            case ast.Call(func=ast.Name(id="super")):
                found = [part for part in found if part[0] in self.lineages[owner] - {owner}]
        call = self.call_of(node)
        return [part for part in found if not call or _accepts(self.functions[part], call)]


def _accepts(method: ast.FunctionDef, call: ast.Call) -> bool:
    is_unpacked = any(isinstance(given, ast.Starred) for given in call.args)
    if method.decorator_list or call.keywords or is_unpacked:
        return True
    most = len(method.args.posonlyargs) + len(method.args.args) - 1
    return most - len(method.args.defaults) <= len(call.args) and (
        len(call.args) <= most or method.args.vararg is not None
    )
