"""Links the firmware for one kind of board."""

import ast
import builtins
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.flatten import flatten
from sunrelay.deploy.linker.inline import inline
from sunrelay.deploy.linker.merge import LINES_APART, defined_by, merge, merged_name
from sunrelay.deploy.linker.place import DROP, ENTER, Placement, Placer, take_marks
from sunrelay.deploy.linker.prune import Program
from sunrelay.deploy.linker.receivers import Receivers
from sunrelay.deploy.linker.shorten import shorten
from sunrelay.deploy.linker.sources import Facts, path_of, reachable
from sunrelay.deploy.linker.split import Split, file_of

ENTRY = "sunnode.board.roles"
_ONE_BYTE_NAMES = 126
_DRIVERS = "sunnode.board."
_STREAM = "sunnode.board.stream"
# What umqtt calls on that module's objects
_CALLED_FROM_OUTSIDE = {"read", "write", "close", "socket", "getaddrinfo", "connect"}
_OFFERED_FROM_OUTSIDE = {"names"}  # by the flash that `doctor` lends


class Linked(NamedTuple):
    statements: list[str]
    lines: bytes  # the source files' names on one line; then each line's file and number there
    modules: frozenset[str]
    overlays: dict[str, str]  # sources by module; their lines are numbered on from the statements'
    nests: dict[str, set[str]]  # the other overlays that each may call
    short_names: dict[str, str]  # of the globals, by their merged names

    def heaviest(self, sizes: Mapping[str, float], below: tuple[str, ...] = ()) -> tuple[str, ...]:
        """Of the overlays that can be loaded at once, one on another, those that weigh most."""
        callable_next = self.nests[below[-1]] if below else self.overlays.keys()
        stacks = [self.heaviest(sizes, (*below, one)) for one in sorted(callable_next - {*below})]
        return max(stacks, key=lambda stack: sum(sizes[one] for one in stack), default=below)


@lru_cache(maxsize=32)
def link(facts: Facts, with_overlays: bool = True) -> Linked:
    """The result offers `build`, as the entry does."""
    return link_modules(reachable(ENTRY, facts), with_overlays)


def link_modules(modules: dict[str, ast.Module], with_overlays: bool) -> Linked:
    foreign = {*_foreign(modules), *_CALLED_FROM_OUTSIDE, *_OFFERED_FROM_OUTSIDE}
    build = merged_name(ENTRY, "build")
    statements = merge(modules)
    marks = take_marks(statements)
    marks = marks if with_overlays else {}
    roots = {build, ENTER, DROP} if marks else {build}
    statements = flatten(Program(statements, _CALLED_FROM_OUTSIDE).prune(roots))
    statements = Program(statements, _CALLED_FROM_OUTSIDE).prune(roots)
    calls = Calls(statements)
    Receivers(calls, foreign).narrow()
    called = {
        (name, method)
        for name, method in calls.functions
        if method in _CALLED_FROM_OUTSIDE and name.startswith(merged_name(_STREAM, ""))
    }
    placer = Placer(calls, build, marks, called, foreign)
    placement = placer.place()
    nests = {file_of(name): {*map(file_of, on)} for name, on in placer.nests(placement).items()}
    placement = inline(calls, placement, {*marks, *called, *((one, "") for one in roots)}, foreign)
    split = Split(statements, calls, placement)
    statements += _build_and_forget(build, placement, len(modules))
    short_names = shorten(statements, foreign, "build")
    main = split.main(statements)
    texts, origins = _write([_commonest_names(main), *main])
    overlays = {}
    for name in placement.overlays:
        body = split.overlay(name, ENTRY, main)
        more_texts, more_origins = _write([_commonest_names(body), *body])
        overlays[file_of(name)] = "\n" * len(origins) + "".join(more_texts)
        origins += more_origins
    names = [(path_of(name) or FIRMWARE).relative_to(FIRMWARE).as_posix() for name in modules]
    places = b"".join(struct.pack("<BH", *divmod(origin, LINES_APART)) for origin in origins)
    lines = " ".join(names).encode() + b"\n" + places
    return Linked(texts, lines, frozenset(modules), overlays, nests, short_names)


def _foreign(modules: dict[str, ast.Module]) -> Iterator[str]:
    """Attributes that may belong to MicroPython's own objects, which only drivers handle."""
    for name, tree in modules.items():
        for node in ast.walk(tree) if name.startswith(_DRIVERS) else ():
            if isinstance(node, ast.Attribute) and not node.attr.startswith("_"):
                if ast.unparse(node.value) != "self":
                    yield node.attr
            elif isinstance(node, ast.ClassDef):
                assignments = [inner for inner in node.body if isinstance(inner, ast.Assign)]
                yield from (name for inner in assignments for name in defined_by(inner))


def _build_and_forget(build: str, placement: Placement, modules: int) -> list[ast.stmt]:
    builders = sorted(placement.builders)
    functions = ", ".join(name for name, method in builders if not method)
    everything = " = ".join(f"{name}.{method}" if method else name for name, method in builders)
    # An overlay that is dropped later would put back the constructors that it has copies of.
    drop = f" {DROP}(0)\n" * bool(placement.overlays)
    # Not `del`, after which a class's table still points at the function
    source = (
        f"def build(*given):\n global {functions}\n loop = {build}(*given)\n"
        f"{drop} {everything} = None\n return loop"
    )
    return [
        ast.increment_lineno(one, (modules - 1) * LINES_APART) for one in ast.parse(source).body
    ]


def _commonest_names(statements: list[ast.stmt]) -> ast.stmt:
    """Does nothing but mention them first, which gives each a place that takes one byte to name."""
    uses: Counter[str] = Counter()
    known = {*dir(builtins), *(name for statement in statements for name in defined_by(statement))}
    for node in (node for statement in statements for node in ast.walk(statement)):
        uses.update(getattr(node, field) for field in ("attr", "arg") if getattr(node, field, None))
        if isinstance(node, ast.Name) and node.id in known:
            uses[node.id] += 1
    names = [name for name, _ in uses.most_common(_ONE_BYTE_NAMES)]
    return ast.parse(f"__name__ or __name__.{'.'.join(names)}").body[0]


def _write(statements: list[ast.stmt]) -> tuple[list[str], list[int]]:
    """Their texts, and where each line of those came from."""
    texts, origins = [], [0]
    for statement in statements:
        _tidy(statement)
        text = "".join(line + "\n" for line in ast.unparse(statement).split("\n") if line)
        pairs = zip(_steps(ast.parse(text)), _steps(statement), strict=True)
        known = {new.lineno: old.lineno for new, old in pairs if hasattr(old, "lineno")}
        for number in range(1, text.count("\n") + 1):
            origins.append(known.get(number, origins[-1]))
        texts.append(text)
    return texts, origins[1:]


def _tidy(statement: ast.stmt) -> None:
    """Takes out what only stood in for an import, or declared an attribute."""
    for node in ast.walk(statement):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [one for one in body if not isinstance(one, ast.Pass | ast.AnnAssign)]
            body[:] = body or [ast.Pass()]


def _steps(node: ast.AST) -> Iterator[ast.stmt | ast.ExceptHandler]:
    if isinstance(node, ast.stmt | ast.ExceptHandler):
        yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _steps(child)
