"""Decides where each part of the firmware lives: resident, until it is built, or in overlays.

A part is *held* if something may use it at any time: a callback, a property, a generator that is
kept, a variable, a class. All that held parts reach, short of an overlay's entries, is resident.
What else `build` reaches is freed afterwards, and what else the entries reach is in their overlay.
"""

import ast
from collections.abc import Iterable
from typing import NamedTuple

from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.lifetimes import Lifetimes
from sunrelay.deploy.linker.merge import merged_name
from sunrelay.deploy.linker.subset import RUNTIME
from sunrelay.deploy.linker.syntax import Part, Refusal, fields_of, walk

ENTER, DROP = merged_name(RUNTIME, "enter"), merged_name(RUNTIME, "drop")


class Placement(NamedTuple):
    resident: set[Part]
    builders: set[Part]  # functions
    stubs: dict[Part, str]  # the entries that are called from outside their overlay, and its name
    overlays: dict[str, set[Part]]


def take_marks(statements: list[ast.stmt]) -> dict[Part, str]:
    """Removes each `@overlay`, and gives the entries with their overlays' names."""
    marks = {}
    for statement in statements:
        for inner in statement.body if isinstance(statement, ast.ClassDef) else [statement]:
            match inner:
                case ast.FunctionDef(decorator_list=[ast.Call(ast.Name(id=mark), [name])]) if (
                    mark == merged_name(RUNTIME, "overlay")
                ):
                    inner.decorator_list = []
                    is_method = isinstance(statement, ast.ClassDef)
                    part = (statement.name, inner.name) if is_method else (inner.name, "")  # type: ignore[attr-defined]
                    marks[part] = ast.literal_eval(name)
    return marks


class Placer:
    """`called` are the methods that outside code calls."""

    def __init__(self, calls: Calls, build: str, marks: dict[Part, str], called: set[Part]) -> None:
        self._calls = calls
        self._build = (build, "")
        self._marks = {part: name for part, name in marks.items() if part in calls.functions}
        self._held = called | {(ENTER, ""), (DROP, "")} & calls.code.keys()
        exits = {self._build, *self._held, *self._marks}
        self._lifetimes = Lifetimes(calls, exits)
        variables = {part for part in calls.code if not self._can_move(part)}
        self._held |= variables
        for part in self._reach({self._build, *self._held}, ()):
            self._held.update(self._held_by(part))

    def _can_move(self, part: Part) -> bool:
        """Whether making it again at each load is the same as keeping it."""
        if part in self._calls.functions or part[0] in self._calls.classes:
            return part in self._calls.functions
        (statement,) = self._calls.code[part]
        if fields_of(statement):
            made = map(self._calls.call_of, self._calls.mentions_of[part])
            return all(call and not self._lifetimes.escapes(call) for call in made)
        match statement:
            case ast.Assign(targets=[ast.Name()], value=value):
                return all(
                    isinstance(x, ast.Constant | ast.Tuple | ast.UnaryOp) for x in walk(value)
                )
        return isinstance(statement, ast.Import | ast.ImportFrom)

    def _held_by(self, user: Part) -> Iterable[Part]:
        calls, lifetimes = self._calls, self._lifetimes
        if user in calls.functions and calls.functions[user].decorator_list:
            yield user
        for mention in calls.mentions_in[user]:
            functions = [part for part in calls.targets[mention] if part in calls.functions]
            call = calls.call_of(mention)
            if lifetimes.is_deferred(mention) or (
                functions and not call and lifetimes.escapes(mention)
            ):
                yield from calls.targets[mention]
            for part in functions:
                is_generator = calls.functions[part] in lifetimes.generators
                if is_generator and (not call or lifetimes.escapes(call)):
                    yield part

    def _reach(self, roots: Iterable[Part], stops: Iterable[Part]) -> set[Part]:
        """The `stops` that it meets are included, but not what they use."""
        calls, ends = self._calls, set(stops)
        found = set(roots)
        waiting = list(found - ends)
        while waiting:
            user = waiting.pop()
            used = {part for mention in calls.mentions_in[user] for part in calls.targets[mention]}
            waiting += used - found - ends
            found |= used
        return found

    def place(self) -> Placement:
        while True:
            placement = self._attempt()
            tied = {*filter(self._is_tied, set().union(*placement.overlays.values()))}
            if not tied:
                return placement
            self._held |= tied

    def nests(self, placement: Placement) -> dict[str, set[str]]:
        """The other overlays that each may call, also by way of resident code but no callback."""
        found = {}
        for name in placement.overlays:
            others = {part for part, home in placement.stubs.items() if home != name}
            reached = self._reach(placement.stubs.keys() - others, others)
            found[name] = {placement.stubs[part] for part in reached & others}
        return found

    def _is_tied(self, part: Part) -> bool:
        """Whether it cannot run in an overlay, or would keep one in the heap."""
        is_tied = self._lifetimes.leaves_closure(part)
        entry = part in self._marks and self._calls.functions[part]
        if entry and (is_tied or entry in self._lifetimes.generators):
            why = "an overlay's entry may not yield or leave a closure behind."
            raise Refusal(entry, f"{why} Put that in a function that it calls.")
        return is_tied

    def _attempt(self) -> Placement:
        calls, marks = self._calls, self._marks
        resident = self._reach(self._held, marks)
        building = self._reach([self._build], marks) - resident
        builders = (building & calls.functions.keys()) - marks.keys()
        resident |= building - builders
        stubs = {part: marks[part] for part in resident & marks.keys()}
        while True:
            overlays = {}
            entered = dict(stubs)
            for name in sorted(set(stubs.values())):
                entries = {part for part in stubs if stubs[part] == name}
                others = {part for part in marks if marks[part] != name}
                reached = self._reach(entries, (resident | others) - entries)
                entered |= {part: marks[part] for part in reached & others}
                overlays[name] = (reached - resident - others) | entries
            if entered == stubs:
                return Placement(resident | stubs.keys(), builders, stubs, overlays)
            stubs = entered
