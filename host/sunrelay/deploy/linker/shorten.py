"""Shortens names, and makes as many as it can the same: a board keeps each distinct one for good.

Two attributes may share a name unless some class has both. Globals and arguments live apart from
attributes, so they use the same names again, and then names that MicroPython has in ROM.
"""

import ast
import builtins
import keyword
from collections import Counter
from collections.abc import Iterator
from itertools import chain, count, islice, product
from string import ascii_letters

from sunrelay.deploy.linker.merge import defined_by

_STOCK_TYPES = (bytearray, bytes, dict, float, int, list, memoryview, set, str, tuple, Exception)
STOCK_ATTRIBUTES = {name for kind in _STOCK_TYPES for name in dir(kind)} | {"digest", "errno"}
# Its own methods and functions, none of them a built-in global. One that a port lacks only costs
# what any other name would.
_IN_ROM = """
clear copy endswith extend find insert isalpha isdigit islower isspace isupper lower
lstrip popitem replace reverse rfind rindex rsplit rstrip setdefault startswith strip upper throw
center partition rpartition splitlines fromkeys fromhex difference difference_update discard union
intersection intersection_update isdisjoint issubset issuperset symmetric_difference append pop
symmetric_difference_update remove join keys sort update encode decode from_bytes to_bytes
acos acosh asin asinh atan atan2 atanh ceil copysign cos cosh degrees erf erfc exp expm1 fabs floor
fmod frexp gamma isclose isfinite isinf isnan ldexp lgamma log log10 log2 modf radians sin sinh sqrt
tan tanh trunc factorial collect disable enable isenabled mem_alloc mem_free threshold argv maxsize
byteorder implementation modules platform print_exception stderr stdin stdout version_info calcsize
pack_into unpack heapify heappop heappush hexlify unhexlify a2b_base64 b2a_base64 dump dumps load
loads opt_level mem_info qstr_info stack_use heap_lock heap_unlock kbd_intr readinto readline seek
tell getvalue popleft appendleft chdir getcwd ilistdir listdir mkdir rename rmdir stat statvfs
""".split()  # noqa: SIM905
_MOST_ARGUMENTS = 16  # that have names from ROM, in one function


def shorten(statements: list[ast.stmt], foreign: set[str], exported: str) -> dict[str, str]:
    """`foreign` attributes keep their names, and so does the global that is `exported`.

    Gives the new name of each other global.
    """
    nodes = [node for statement in statements for node in ast.walk(statement)]
    ours = {name for s in statements for name in defined_by(s) if "__" in name} - {exported}
    taken = {node.id for node in nodes if isinstance(node, ast.Name)} | foreign | set(dir(builtins))
    taken |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    uses = Counter(node.id for node in nodes if isinstance(node, ast.Name) and node.id in ours)
    ordered = sorted(ours, key=lambda name: (-uses[name], name))
    free = _free_in_rom(nodes)
    arguments, free = free[:_MOST_ARGUMENTS], free[_MOST_ARGUMENTS:]
    shortest = _short_names(taken | {*_IN_ROM})
    names = chain(islice(shortest, len({*ascii_letters} - taken)), free, shortest)
    short_globals = dict(zip(ordered, names, strict=False))
    attributes = _share_attributes(statements, nodes, foreign | STOCK_ATTRIBUTES, taken)

    records = {name for s in statements if fields_of(s) for name in defined_by(s)}
    by_keyword = set()
    for call in nodes:
        if isinstance(call, ast.Call):
            for given in call.keywords:
                if isinstance(call.func, ast.Name) and call.func.id in records:
                    given.arg = attributes.get(given.arg or "", given.arg)
                else:
                    by_keyword.add(given.arg)
    for statement in statements:
        for field in fields_of(statement):
            field.value = attributes.get(str(field.value), field.value)
        match statement:
            case ast.Assign(
                value=ast.Call(ast.Name(id="namedtuple"), [ast.Constant() as title, _])
            ):
                title.value = "tuple"
        for inner in statement.body if isinstance(statement, ast.ClassDef) else [statement]:
            if isinstance(inner, ast.FunctionDef):
                _rename_arguments(inner, by_keyword, arguments)
            if inner is not statement:
                _rename_member(inner, attributes)
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            statement.name = short_globals.get(statement.name, statement.name)
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = short_globals.get(node.id, node.id)
        elif isinstance(node, ast.Global):
            node.names = [short_globals.get(name, name) for name in node.names]
        elif isinstance(node, ast.Attribute):
            node.attr = attributes.get(node.attr, node.attr)
    return short_globals


def _free_in_rom(nodes: list[ast.AST]) -> list[str]:
    """Those that no scope binds, so that none can hide a global."""
    bound = {getattr(node, field, None) for node in nodes for field in ("id", "arg", "name")}
    return [name for name in _IN_ROM if name not in bound]


def _short_names(taken: set[str]) -> Iterator[str]:
    for length in count(1):
        for letters in product(ascii_letters, repeat=length):
            if (name := "".join(letters)) not in taken and not keyword.iskeyword(name):
                yield name


def fields_of(statement: ast.AST) -> list[ast.Constant]:
    """Those of a named tuple, if the statement makes one."""
    match statement:
        case ast.Assign(value=ast.Call(ast.Name(id="namedtuple"), [_, ast.Tuple(elts=fields)])):
            return [field for field in fields if isinstance(field, ast.Constant)]
    return []


def _families(statements: list[ast.stmt]) -> list[set[str]]:
    """The attributes of each named tuple, and of each class with all its relatives."""
    families: dict[str, set[str]] = {}
    for statement in statements:
        if fields := fields_of(statement):
            families[defined_by(statement)[0]] = {str(field.value) for field in fields}
        elif isinstance(statement, ast.ClassDef):
            base = ast.unparse(statement.bases[0]) if statement.bases else ""
            family = families[statement.name] = families.get(base, set())
            family.update(name for inner in statement.body for name in defined_by(inner))
            for node in ast.walk(statement):
                match node:
                    case ast.Attribute(value=ast.Name(id="self"), attr=name):
                        family.add(name)
    return list(families.values())


def _share_attributes(
    statements: list[ast.stmt], nodes: list[ast.AST], kept: set[str], taken: set[str]
) -> dict[str, str]:
    rivals: dict[str, set[str]] = {}
    for family in _families(statements):
        for name in family - kept:
            rivals.setdefault(name, set()).update(family)
    uses = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    short: dict[str, str] = {}
    for name in sorted(rivals, key=lambda name: (-uses[name], name)):
        used = {short.get(rival) for rival in rivals[name]}
        short[name] = next(one for one in _short_names(taken) if one not in used)
    return short


def _rename_member(statement: ast.stmt, attributes: dict[str, str]) -> None:
    if isinstance(statement, ast.FunctionDef):
        statement.name = attributes.get(statement.name, statement.name)
        return
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            node.id = attributes.get(node.id, node.id)


def _rename_arguments(function: ast.FunctionDef, kept: set[str | None], free: list[str]) -> None:
    """Of a function's own names, only its arguments' reach the board."""
    nodes = list(ast.walk(function))
    names = dict.fromkeys(node.arg for node in nodes if isinstance(node, ast.arg))
    renamed = [name for name in names if name not in kept and name != "self"]
    short = dict(zip(renamed, chain(free, (f"_{at}" for at in count())), strict=False))
    for node in nodes:
        if isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)
        elif isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
