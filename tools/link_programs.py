"""Generates small programs for link_check.py, from few names so that those often clash.

Each is well typed, and ends: code calls only what is of a lower level than its own. A call of
`note` is a side effect, whose order shows in the result.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from random import Random

# Among them are built-ins, globals of the program, and names like those that the linker makes.
VARIABLES = ["a", "b", "e", "value", "value_0", "result", "result_0", "clear", "abs", "LIMIT"]
VARIABLES += ["lower", "f1", "size", "copy"]
ATTRIBUTES = ["a", "rate", "level", "count", "value", "left", "size", "LIMIT", "len", "b"]
METHODS = ["append", "poll", "step", "weigh", "_fill", "_drain", "send", "turn"]
PROPERTIES = ["spare", "depth"]
LEVELS = 4
HOOK_LEVEL = 2  # of the callbacks that objects store
NUMBER, CALLBACK = "number", "callback"  # the other types are the classes, by name

LOWER = """from collections import namedtuple
LIMIT = 7
LOW, HIGH = -2, LIMIT * 3
TABLE = (3, 1, HIGH)
LOG = []
Pair = namedtuple("Pair", ("left", "rate"))
class Trouble(Exception):
    pass
def note(value):
    LOG.append(value)
    return len(LOG) % 11
def same(one):
    return one
"""
HEAD = """from sunnode import lower
from sunnode.lower import HIGH, LIMIT, LOG, LOW, TABLE, Pair, Trouble, note, same
from sunnode.overlays import overlay
"""


@dataclass
class Signature:
    level: int
    types: list[str]
    yields: bool
    has_default: bool


@dataclass
class Class:
    line: list[str]  # itself, and its bases
    numbers: list[str]  # attributes
    methods: list[str]
    properties: list[str]


@dataclass
class Scope:
    level: int
    names: dict[str, str] = field(default_factory=dict)  # the types of its variables
    hidden: frozenset[str] = frozenset()
    ending: str = "return {}"
    is_entry: bool = False

    def of(self, kind: str) -> list[str]:
        return [name for name, one in self.names.items() if one == kind]

    def having(self, name: str, kind: str = NUMBER) -> "Scope":
        return replace(self, names=self.names | {name: kind}, hidden=self.hidden | {name})


def generate(seed: int) -> dict[str, str]:
    return {"lower.py": LOWER, "program.py": HEAD + "\n".join(_Writer(seed).program()) + "\n"}


def _indented(lines: Iterator[str] | list[str]) -> list[str]:
    return ["    " + line for line in lines]


class _Writer:
    def __init__(self, seed: int) -> None:
        self.rng = rng = Random(seed)
        self.classes: dict[str, Class] = {}
        self.own: dict[str, Class] = {}
        methods = rng.sample(METHODS, 4)
        for name in [f"C{number}" for number in range(rng.randint(2, 4))]:
            base = self.classes.get(rng.choice([*self.classes, ""]), Class([], [], [], []))
            own = self.own[name] = Class(
                [name],
                rng.sample(ATTRIBUTES, 2),
                rng.sample(methods, 2),
                rng.sample(PROPERTIES, rng.randint(0, 1)),
            )
            self.classes[name] = Class(
                *(x + y for x, y in zip(*map(_lists, (own, base)), strict=True))
            )
        self.methods = {name: self.signature(rng.randrange(LEVELS)) for name in methods}
        self.functions = {f"f{n}": self.signature(n % LEVELS) for n in range(rng.randint(4, 6))}

    def signature(self, level: int) -> Signature:
        kinds = [NUMBER] * 5 + [CALLBACK, *self.classes]
        types = self.rng.choices(kinds, k=self.rng.randint(0, 2))
        return Signature(
            level, types, self.chance(0.15), types[-1:] == [NUMBER] and self.chance(0.3)
        )

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def program(self) -> Iterator[str]:
        for name, signature in self.functions.items():
            yield from self.function(name, signature)
        for name in self.classes:
            yield from self.definition(name)
        scope = Scope(LEVELS, ending="")
        yield "def build(config):"
        for number, name in enumerate(self.classes):
            yield f"    kept{number} = {name}({number})"
            scope = scope.having(f"kept{number}", name)
        yield '    if config["link"] == "mqtt" or not config["id"]:'
        yield "        note(-1)"
        yield from _indented(self.attempt(scope))
        yield "    def run():"
        for _ in range(4):
            yield from _indented(_indented(self.attempt(scope)))
        held = [f"kept{n}.{x}" for n, one in enumerate(self.classes.values()) for x in one.numbers]
        yield f"        return len(LOG), sum(n * x for n, x in enumerate(LOG)), {', '.join(held)}"
        yield "    return run"

    def attempt(self, scope: Scope) -> Iterator[str]:
        yield "try:"
        yield f"    note({self.call(scope, 2)})"
        yield "except (Trouble, ZeroDivisionError) as error:"
        yield "    note(len(type(error).__name__))"

    def definition(self, name: str) -> Iterator[str]:
        own, base = self.own[name], "".join(self.classes[name].line[1:2])
        first, second = own.numbers
        yield f"class {name}({base}):"
        yield f"    {first} = {self.rng.choice(['HIGH', '4', 'TABLE[0]', 'lower.LOW'])}"
        yield "    def __init__(self, seed):"
        if base:
            yield (
                "        "
                + self.rng.choice(["super().__init__(", f"{base}.__init__(self, "])
                + "seed)"
            )
        yield f"        self.{second}, self.hook = note(seed), same"
        for method in own.properties:
            yield "    @property"
            yield from _indented(self.function(method, Signature(0, [], False, False), name))
        for method in own.methods:
            yield from _indented(self.function(method, self.methods[method], name))

    def function(self, name: str, signature: Signature, owner: str = "") -> Iterator[str]:
        rng, count = self.rng, len(signature.types)
        names = rng.sample(VARIABLES, count + 2)
        # A built-in's name may be hidden, but not called.
        names[:count] = [
            f"{x}_" if x == "abs" and kind == CALLBACK else x
            for x, kind in zip(names, signature.types, strict=False)
        ]
        is_short = self.chance(0.3) and not signature.yields
        scope = Scope(signature.level, dict(zip(names, signature.types, strict=False)))
        scope.hidden = frozenset(names[:count] if is_short else names)
        scope.is_entry = not signature.yields and name not in PROPERTIES and self.chance(0.25)
        if name in PROPERTIES:
            scope.level = -1  # so that it reads no other
        if owner:
            scope.names["self"] = owner
        if scope.is_entry:
            yield f'@overlay("{rng.choice("xyz")}")'
        default = rng.choice(["=2", "=LIMIT", "=LOW"]) * signature.has_default
        yield f"def {name}({', '.join(['self'] * bool(owner) + names[:count])}{default}):"
        if not is_short:
            for local in names[count:]:
                kind = rng.choice([NUMBER] * 4 + [CALLBACK, *self.classes] * (local != "abs"))
                yield f"    {local} = {self.typed(kind, scope, 1)}"
                scope = scope.having(local, kind)
            scope.ending = "yield {}" if signature.yields else "return {}"
            yield from self.block(scope, 2)
        result = self.number(scope, 2)
        bases = self.classes[owner].line[1:] if owner else []
        if bases and name in self.classes[bases[0]].methods and self.chance(0.5):
            inherited = f"super().{name}({', '.join(names[:count])})"
            result += f" + sum({inherited})" if signature.yields else f" + {inherited}"
        yield "    " + scope.ending.format(result)

    def block(self, scope: Scope, depth: int) -> list[str]:
        count = self.rng.randint(1, 2)
        return _indented([line for _ in range(count) for line in self.statement(scope, depth)])

    def statement(self, scope: Scope, depth: int) -> list[str]:
        rng = self.rng

        def number() -> str:
            return self.number(scope, 1)

        def place() -> str:
            instance, kind = self.instance(scope)
            variables = scope.of(NUMBER) * 2
            return rng.choice([*variables, f"{instance}.{rng.choice(self.classes[kind].numbers)}"])

        def block() -> list[str]:
            return self.block(scope, depth - 1)

        def from_outside() -> list[str]:
            instance, name = self.instance(scope)[0], rng.choice(ATTRIBUTES)
            return [f"other = {instance}", f"other.{name} = {number()}", f"note(other.{name})"]

        def hook() -> list[str]:
            if scope.is_entry or scope.level < HOOK_LEVEL:
                return [f"note({number()})"]
            names = {name: kind for name, kind in scope.names.items() if kind != CALLBACK}
            callback = self.callback(replace(scope, level=HOOK_LEVEL, names=names), 1)
            return [f"{self.instance(scope)[0]}.hook = {callback}"]

        def closure() -> list[str]:
            changed = scope.of(NUMBER)[:1]
            body = [f"    nonlocal {one}\n    {one} += 1".split("\n") for one in changed]
            inside = scope.having("given")
            return [
                "def inner(given):",
                *(line for lines in body for line in lines),
                f"    return {self.number(inside, 1)}",
                f"note({number()} + inner({number()}) + {number()})",
            ]

        plain: list[Callable[[], list[str]]] = [
            lambda: [f"{place()} = {self.call(scope, 1)}"],
            lambda: [f"{place()} {rng.choice(['=', '+=', '^='])} {self.number(scope, 2)} % 97"],
            lambda: [f"{place()}, {place()} = {number()}, {number()}"],
            lambda: [self.call(scope, 1)],
            lambda: [f"if {self.test(scope)}:", "    " + scope.ending.format(number())],
            lambda: [f"if {number()} % 5 == 0:", f"    raise Trouble({number()})"],
            from_outside,
            hook,
            closure,
        ]
        caught = rng.choice(["Trouble", "(Trouble, ZeroDivisionError)", "ZeroDivisionError as why"])
        nested: list[Callable[[], list[str]]] = [
            lambda: [f"if {self.test(scope)}:", *block(), "else:", *block()],
            lambda: [f"for turn in {self.numbers(scope, 1)}:", "    note(turn)", *block()],
            lambda: ["try:", *block(), f"except {caught}:", *block()],
            lambda: ["try:", *block(), "finally:", f"    note({number()})"],
        ]
        return rng.choice(plain + nested * bool(depth))()

    def test(self, scope: Scope) -> str:
        form = self.rng.choice(["{} % 2", "not {}", "{} < {}", "{} and {} % 3", "{} in TABLE"])
        return form.format(self.number(scope, 1), self.number(scope, 1))

    def number(self, scope: Scope, depth: int) -> str:
        rng = self.rng
        if depth <= 0 or self.chance(0.2):
            constants = [x for x in ("LIMIT", "lower.HIGH", "LOW") if self.is_visible(x, scope)]
            instance, kind = self.instance(scope)
            members = self.classes[kind].numbers + self.classes[kind].properties * (
                scope.level >= 0
            )
            attribute = f"{instance}.{rng.choice(members)}"
            return rng.choice(
                [*scope.of(NUMBER) * 2, attribute, attribute, rng.choice(constants), "3"]
            )
        if self.chance(0.4):
            return self.call(scope, depth)
        if self.chance(0.15):
            return f"sum({self.numbers(scope, depth)})"
        forms = ["({} + {})", "({} - {})", "note({})", "({} or {})", "({} if {} % 2 else 1)"]
        forms += ["(9 // ({} % 7))", "Pair({}, rate={}).rate", "Pair({}, {}).left", "max({}, {})"]
        forms += ["(LOW ** 2 + {})", "TABLE[{} % 3]", "len(f'{{LOW}}:{{len(LOG):3}}')"]
        return rng.choice(forms).format(*(self.number(scope, depth - 1) for _ in range(2)))

    def numbers(self, scope: Scope, depth: int) -> str:
        name = self.rng.choice(VARIABLES)
        source = f"({self.number(scope, depth - 1)}, 2)"
        if self.chance(0.5):
            source = self.call(scope, depth, yields=True) or source
        each = f"{self.number(scope.having(name), depth - 1)} for {name} in {source}"
        return self.rng.choice([source, f"[{each}]", f"({each})", f"sorted({{{each}}})"])

    def is_visible(self, name: str, scope: Scope) -> bool:
        return name.split(".")[0] not in scope.hidden

    def instance(self, scope: Scope, kind: str = "") -> tuple[str, str]:
        """One of that class or an heir, and the class."""
        fitting = [name for name, one in self.classes.items() if not kind or kind in one.line]
        known = [(name, one) for name, one in scope.names.items() if one in fitting]
        if known and self.chance(0.85):
            instance, kind = self.rng.choice(known)
        else:
            kind = self.rng.choice(fitting)
            instance = f"{kind}({self.rng.randrange(9)})"
        return self.rng.choice(["{}"] * 12 + ["same({})", "[{}][0]"]).format(instance), kind

    def callees(self, scope: Scope) -> list[tuple[str, Signature]]:
        found = [one for one in self.functions.items() if self.is_visible(one[0], scope)]
        for _ in range(2):
            instance, kind = self.instance(scope)
            found += [(f"{instance}.{x}", self.methods[x]) for x in self.classes[kind].methods]
        return [one for one in found if one[1].level < scope.level]

    def call(self, scope: Scope, depth: int, yields: bool = False) -> str:
        callees = [one for one in self.callees(scope) if one[1].yields or not yields]
        if not yields and (not callees or self.chance(0.15)):
            hooks = [f"{self.instance(scope)[0]}.hook"] * (scope.level > HOOK_LEVEL)
            callback = self.rng.choice(["note", *scope.of(CALLBACK) * 3, *hooks * 3])
            return f"{callback}({self.number(scope, depth - 1)})"
        if not callees:
            return ""
        callee, signature = self.rng.choice(callees)
        types = signature.types[: -1 if signature.has_default and self.chance(0.5) else None]
        call = f"{callee}({', '.join(self.typed(kind, scope, depth - 1) for kind in types)})"
        return f"sum({call})" if signature.yields and not yields else call

    def callback(self, scope: Scope, depth: int) -> str:
        named = [x for x, one in self.callees(scope) if one.types == [NUMBER] and not one.yields]
        if scope.is_entry or self.chance(0.4):
            return self.rng.choice([*named * 3, *scope.of(CALLBACK), "note"])
        name = self.rng.choice(VARIABLES)
        bound = "".join(f", {one}={one}" for one in scope.of(NUMBER)[:1] if one != name)
        return (
            f"(lambda {name}{bound * self.chance(0.3)}: {self.number(scope.having(name), depth)})"
        )

    def typed(self, kind: str, scope: Scope, depth: int) -> str:
        if kind == NUMBER:
            return self.number(scope, depth)
        return self.callback(scope, depth) if kind == CALLBACK else self.instance(scope, kind)[0]


def _lists(one: Class) -> list[list[str]]:
    return [*vars(one).values()]
