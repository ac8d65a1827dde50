"""Which parts of the merged firmware each name or attribute may stand for.

An attribute may be any method of its name that takes the arguments given. On `self` it can only
be one of that class's own line, and receivers.py narrows the rest.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile

from sunrelay.deploy.linker.prune import parts_of
from sunrelay.deploy.linker.syntax import Part, children, defined_by, fields_of, walk

Mention = ast.Name | ast.Attribute


class Calls:
    """`foreign` attributes may belong to MicroPython's own objects."""

    def __init__(self, statements: list[ast.stmt], foreign: set[str]) -> None:
        self.foreign = foreign
        self.code = parts_of(statements)
        self.classes = {one.name: one for one in statements if isinstance(one, ast.ClassDef)}
        self.functions = {
            part: code[0]
            for part, code in self.code.items()
            if code and isinstance(code[0], ast.FunctionDef)
        }
        self.nodes = {part: walk(*code) for part, code in self.code.items()}
        self.part_of = {node: part for part, nodes in self.nodes.items() for node in nodes}
        self.parent = {child: node for node in self.part_of for child in children(node)}
        self.decorated = {part[1] for part, one in self.functions.items() if one.decorator_list}
        self.doubtful = set(foreign)  # attributes that may be something other than our methods
        self.reads: dict[tuple[Part, str], list[ast.AST]] = defaultdict(list)  # by the name read
        for node, part in self.part_of.items():
            if type(node) is ast.Name:
                if type(node.ctx) is ast.Load:
                    self.reads[part, node.id].append(node)
            elif isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
                self.doubtful.add(node.attr)
            elif isinstance(node, ast.Assign) and part not in self.functions:
                self.doubtful.update(defined_by(node), (one.value for one in fields_of(node)))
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

    def is_exception(self, name: str) -> bool:
        """Whether it is a class whose line starts with one of MicroPython's."""
        return all(self.classes[one].bases for one in self.lineages.get(name, ())) and (
            name in self.classes
        )

    def arguments(self, callee: Part, call: ast.Call) -> dict[str, ast.expr]:
        """What the call gives, by the callee's names for it, as far as that is certain."""
        function = self.functions[callee]
        names = [one.arg for one in (*function.args.posonlyargs, *function.args.args)]
        is_on_class = getattr(getattr(call.func, "value", None), "id", None) in self.classes
        is_bound = callee[1] and names[:1] == ["self"] and not is_on_class
        placed = takewhile(lambda one: not isinstance(one, ast.Starred), call.args)
        found = dict(zip(names[bool(is_bound) :], placed, strict=False))
        names += [one.arg for one in function.args.kwonlyargs]
        return found | {one.arg: one.value for one in call.keywords if one.arg in names}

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
        owner, method = self.part_of[node]
        if not method and (owner, node.id) in self.functions:  # a class's body gives it an alias
            return [(owner, node.id)]
        if (node.id, "") not in self.code:
            return []
        makes = node.id in self.classes and node in self.parent  # a base has no parent here
        return [(node.id, ""), *(self._inherited(node.id, "__init__") if makes else [])]

    def _inherited(self, name: str, method: str, skipped: int = 0) -> list[Part]:
        """The one that the class has, if any."""
        line = [*self._lineage(name)][skipped:]
        return [(one, method) for one in line if (one, method) in self.functions][:1]

    def _methods_for(self, node: ast.Attribute) -> list[Part]:
        found = self._methods.get(node.attr, [])
        owner = self.part_of[node][0]
        match node.value:
            case ast.Name(id=name) if name in self.classes:  # `self` is among the arguments
                return self._inherited(name, node.attr)
            case ast.Name(id="self") if found and owner in self.classes:
                lines = [line for line in self.lineages.values() if owner in line]
                found = [part for part in found if any(part[0] in line for line in lines)]
            case ast.Call(func=ast.Name(id="super")):
                return self._inherited(owner, node.attr, skipped=1)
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
