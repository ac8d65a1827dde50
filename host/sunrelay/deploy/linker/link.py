"""Links the firmware for one kind of board."""

import ast
import builtins
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.inline import inline
from sunrelay.deploy.linker.lifetimes import Lifetimes
from sunrelay.deploy.linker.merge import merge, merged_name
from sunrelay.deploy.linker.place import DROP, ENTER, Placement, Placer, take_marks
from sunrelay.deploy.linker.prune import parts_of, prune
from sunrelay.deploy.linker.receivers import Receivers
from sunrelay.deploy.linker.shorten import STOCK_ATTRIBUTES, families, shorten
from sunrelay.deploy.linker.sources import Facts, reachable
from sunrelay.deploy.linker.split import Split, file_of
from sunrelay.deploy.linker.subset import DRIVERS, RUNTIME, program_faults
from sunrelay.deploy.linker.syntax import Refusal, at, bound_in, defined_by, is_ours, steps_of, walk
from sunrelay.deploy.linker.text import lines_of

ENTRY = "sunnode.board.roles"
_ONE_BYTE_NAMES = 126
_STREAM = "sunnode.board.stream"
# What umqtt calls on that module's objects
_CALLED_FROM_OUTSIDE = {"read", "write", "close", "socket", "getaddrinfo", "connect"}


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
def link(
    facts: Facts, with_overlays: bool = True, root: Path = FIRMWARE, offered: tuple[str, ...] = ()
) -> Linked:
    """The result offers `build`, as the entry does, and the attributes that are `offered`."""
    modules = reachable(ENTRY, facts, root)
    foreign = {*_foreign(modules), *_CALLED_FROM_OUTSIDE, *offered, *STOCK_ATTRIBUTES}
    build = merged_name(ENTRY, "build")
    statements = merge(modules)
    marks = take_marks(statements)
    roots, outside = {build, ENTER, DROP}, {*_CALLED_FROM_OUTSIDE, *offered}
    statements = prune(statements, roots, outside)
    if not (with_overlays and marks.keys() & parts_of(statements)):
        marks, roots = {}, {build}
        statements = prune(statements, roots, outside)
    calls = Calls(statements, foreign)
    receivers = Receivers(calls)
    receivers.narrow()
    for fault in program_faults(calls, Lifetimes(calls, set())):
        raise Refusal(*fault)
    kin = families(calls, receivers)
    of_stream = {part for part in calls.functions if part[0].startswith(merged_name(_STREAM, ""))}
    called = {part for part in of_stream if part[1] in _CALLED_FROM_OUTSIDE}
    called |= {part for part in calls.functions if part[1] in offered}
    placer = Placer(calls, build, marks, called)
    placement = placer.place()
    nests = {file_of(name): {*map(file_of, on)} for name, on in placer.nests(placement).items()}
    fixed = {*marks, *called, *((one, "") for one in roots)}
    placement = inline(statements, calls, placement, fixed)
    split = Split(statements, calls, placement)
    statements.append(_build_and_forget(calls.functions[build, ""], placement))
    short_names = shorten(statements, calls, kin)
    main = split.main(statements)
    files = [main, *(split.overlay(name, ENTRY, main) for name in placement.overlays)]
    origins: list[Any] = []
    texts = []
    for body in files:
        written = [[*lines_of([one])] for one in (_commonest_names(body), *body)]
        texts.append(["\n" * len(origins)] * bool(origins))
        texts[-1] += ["".join(line + "\n" for line, _ in one) for one in written]
        origins += [origin for one in written for _, origin in one]
    names = list(dict.fromkeys(origin.file for origin in origins))
    places = b"".join(struct.pack("<BH", names.index(one.file), one) for one in origins)
    lines = " ".join(names).encode() + b"\n" + places
    overlays = dict(zip(map(file_of, placement.overlays), map("".join, texts[1:]), strict=True))
    return Linked(texts[0], lines, frozenset(modules), overlays, nests, short_names)


def _foreign(modules: dict[str, ast.Module]) -> Iterator[str]:
    """Attributes that may belong to MicroPython's own objects, which only drivers handle."""
    for name, tree in modules.items():
        is_driver = name.startswith(DRIVERS) or name == RUNTIME
        imports = (x for x in steps_of(tree) if type(x) in (ast.Import, ast.ImportFrom))
        stock = bound_in(*(node for node in imports if not is_ours(node)))
        for node in walk(tree) if is_driver or stock else ():
            match node:
                case ast.Attribute(ast.Name(owner), attribute) if owner in stock:
                    yield attribute
                case ast.Attribute(ast.Name("self")):
                    pass
                case ast.Attribute(attr=attribute) if is_driver and attribute[0] != "_":
                    yield attribute
                case ast.ClassDef(body=body) if name == _STREAM:
                    yield from bound_in(*(one for one in body if isinstance(one, ast.Assign)))


def _build_and_forget(build: ast.FunctionDef, placement: Placement) -> ast.stmt:
    builders = sorted(placement.builders)
    functions = ", ".join(name for name, method in builders if not method)
    everything = " = ".join(f"{name}.{method}" if method else name for name, method in builders)
    # An overlay that is dropped later would put back the constructors that it has copies of.
    drop = f" {DROP}(0)\n" * bool(placement.overlays)
    # Not `del`, after which a class's table still points at the function
    source = (
        f"def build(*given):\n global {functions}\n loop = {build.name}(*given)\n"
        f"{drop} {everything} = None\n return loop"
    )
    return at(build, source)


def _commonest_names(statements: list[ast.stmt]) -> ast.stmt:
    """Does nothing but mention them first, which gives each a place that takes one byte to name."""
    uses: Counter[str] = Counter()
    known = {*dir(builtins), *(name for statement in statements for name in defined_by(statement))}
    for node in walk(*statements):
        name = getattr(node, "id", None)
        if name := name if name in known else vars(node).get("attr") or vars(node).get("arg"):
            uses[name] += 1
    names = [name for name, _ in uses.most_common(_ONE_BYTE_NAMES)]
    return at(statements[0], ".".join(["__name__ or __name__", *names]))
