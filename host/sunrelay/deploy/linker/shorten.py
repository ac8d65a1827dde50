"""Shortens names, and makes as many as it can the same: a board keeps each distinct one for good.

Two attributes may share a name unless some class has both. Globals and arguments live apart from
attributes, so they use the same names again, and then names that MicroPython has in ROM.
"""

import ast
import builtins
import keyword
from collections import Counter, defaultdict
from itertools import chain, count, islice, product
from string import ascii_letters
from typing import Any

from sunrelay.deploy.linker.calls import Calls
from sunrelay.deploy.linker.receivers import Receivers
from sunrelay.deploy.linker.syntax import Refusal, bound_by, bound_in, defined_by, fields_of, walk

# Its own methods and functions, none of them a built-in global. One that a port lacks only costs
# what any other name would.
_IN_ROM = """
clear copy endswith extend find insert isalpha isdigit islower isspace isupper lower lstrip popitem
replace reverse rfind rindex rsplit rstrip setdefault startswith strip upper throw append pop remove
join keys sort update from_bytes to_bytes cos erf exp log sin tan acos asin atan ceil cosh erfc fabs
fmod log2 modf sinh sqrt tanh argv dump load seek tell stat acosh asinh atan2 atanh expm1 floor
frexp gamma isinf isnan ldexp log10 trunc stdin dumps loads chdir mkdir rmdir union center encode
decode lgamma enable stderr stdout unpack getcwd rename fromhex discard degrees isclose radians
collect disable maxsize modules heapify heappop hexlify popleft listdir statvfs fromkeys copysign
isfinite mem_free platform calcsize heappush mem_info kbd_intr readinto readline getvalue ilistdir
issubset partition factorial isenabled mem_alloc threshold byteorder pack_into unhexlify opt_level
qstr_info stack_use heap_lock rpartition splitlines difference isdisjoint issuperset a2b_base64
b2a_base64 appendleft heap_unlock intersection version_info implementation print_exception
difference_update intersection_update symmetric_difference symmetric_difference_update
""".split()  # noqa: SIM905
# Built-in globals are in ROM too, and serve for attributes. The first are those most in use.
_BUILT_IN = """
len max min isinstance range bytes bytearray super abs sum bool round sorted zip enumerate list all
any callable chr dict dir divmod eval exec getattr globals hasattr hash id int issubclass iter map
locals next object ord pow print repr set setattr str tuple type bin oct filter float classmethod
""".split()  # noqa: SIM905
_STOCK_TYPES = (bytearray, bytes, dict, float, int, list, memoryview, set, str, tuple, Exception)
# Those of the built-in types, and of what a driver lends: files, `os`, buses, ciphers
STOCK_ATTRIBUTES = {name for kind in _STOCK_TYPES for name in dir(kind)} - {"__init__"}
STOCK_ATTRIBUTES |= {*_IN_ROM, "digest", "errno", "value", "send", "close", "start", "stop", "step"}
STOCK_ATTRIBUTES |= {"read", "write", "flush", "encrypt", "decrypt", "read_uv", "read_u16", "scan"}
STOCK_ATTRIBUTES |= {"readfrom", "readfrom_mem", "writeto", "writeto_mem", "extendleft"}
_NAMING = {ast.Name: "id", ast.arg: "arg"}  # the field that holds a variable's name
_NAMING |= dict.fromkeys((ast.FunctionDef, ast.ClassDef, ast.ExceptHandler), "name")
_MOST_ARGUMENTS = 16  # that have names from ROM, in one function


def families(calls: Calls, receivers: Receivers) -> list[set[str]]:
    """The attributes that each class or named tuple may have, whoever sets them."""
    found = {
        name: {member for inner in one.body for member in defined_by(inner)}
        for name, one in calls.classes.items()
    }
    records = []
    for node, (owner, _) in calls.part_of.items():
        if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
            named = getattr(node.value, "id", None)
            named = owner if named == "self" else named
            for name in [named] if named in found else receivers.classes_of(node.value):
                found[name].add(node.attr)
        elif isinstance(node, ast.Assign):
            records.append({field.value for field in fields_of(node)})
    return records + [set().union(*map(found.__getitem__, x)) for x in calls.lineages.values()]


def shorten(statements: list[ast.stmt], calls: Calls, kin: list[set[str]]) -> dict[str, str]:
    """`kin` are the `families`. Gives the new name of each merged global."""
    nodes = walk(*statements)
    variables = {node.id for node in nodes if type(node) is ast.Name} | bound_by(nodes)
    taken = variables | {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    records = {name for one in statements if fields_of(one) for name in defined_by(one)}
    calling = [node for node in nodes if isinstance(node, ast.Call)]
    to_fields = {
        x for one in calling if getattr(one.func, "id", 0) in records for x in one.keywords
    }
    by_keyword = {x.arg for one in calling for x in one.keywords if x not in to_fields}
    fields = [field for one in statements for field in fields_of(one)]
    in_records = {field.value for field in fields}
    kin = [family & (taken | in_records) for family in kin]  # inlined methods need no name
    attributes = _attributes(nodes, kin, calls.foreign | (in_records & by_keyword), taken)
    for field in fields:
        field.value = attributes.get(field.value, field.value)
    for given in to_fields:
        given.arg = attributes.get(given.arg or "", given.arg)

    free = [name for name in _IN_ROM if name not in variables]
    imported = bound_in(*(node for node in nodes if type(node) in (ast.Import, ast.ImportFrom)))
    fixed = {*by_keyword, *imported, *dir(builtins), "self"}
    hiding: dict[str, set[str]] = defaultdict(set)  # names that a global may not have
    for statement in statements:
        if fields_of(statement):
            statement.value.args[0].value = "tuple"  # type: ignore[attr-defined]
        for inner in statement.body if isinstance(statement, ast.ClassDef) else [statement]:
            if isinstance(inner, ast.FunctionDef):
                _rename_arguments(inner, fixed, free[:_MOST_ARGUMENTS])
        if isinstance(statement, ast.ClassDef):
            members: set[str] = set()
            for inner in statement.body:
                members.update(defined_by(inner))
                for node in _in_class_scope(inner):
                    hiding[node.id].update(attributes.get(one, one) for one in members)
                    node.id = attributes.get(node.id, node.id) if node.id in members else node.id
                if isinstance(inner, ast.FunctionDef):
                    inner.name = attributes.get(inner.name, inner.name)

    short: dict[str, str] = {}
    for name in filter(calls.is_exception, calls.classes):  # a crash text shows its name
        if (own := name.split("__", 1)[1]) in {*variables, *short.values(), *free, *hiding[name]}:
            raise Refusal(calls.classes[name], "an exception needs a name that nothing else has.")
        short[name] = own
    uses = Counter(node.id for node in nodes if isinstance(node, ast.Name))
    ours = {name for one in statements for name in defined_by(one) if "__" in name} - {*short}
    pool = _names(free[_MOST_ARGUMENTS:], taken | {*short.values()}, len(ours) + len(attributes))
    for name in sorted(ours, key=lambda name: (-uses[name], name)):
        short[name] = next(one for one in pool if one not in hiding[name])
        pool.remove(short[name])
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
        elif isinstance(node, ast.Attribute):
            node.attr = attributes.get(node.attr, node.attr)
        elif type(node) in (ast.FunctionDef, ast.ClassDef):
            node.name = short.get(node.name, node.name)
        elif isinstance(node, ast.Global):
            node.names = [short.get(name, name) for name in node.names]
    return short


def _in_class_scope(member: ast.stmt) -> list[ast.Name]:
    """The names in it that another member of the class could hide."""
    run = [member.args, *member.decorator_list] if isinstance(member, ast.FunctionDef) else [member]
    return [node for node in walk(*run) if isinstance(node, ast.Name)]


def _names(in_rom: list[str], taken: set[str], size: int) -> list[str]:
    """The cheapest first: single letters, those in ROM, and that many longer ones."""
    spellings = ("".join(one) for n in (2, 3) for one in product(ascii_letters, repeat=n))
    taken = {*taken, *_IN_ROM, *dir(builtins), *keyword.kwlist}
    longer = islice((name for name in spellings if name not in taken), size)
    return [*(letter for letter in ascii_letters if letter not in taken), *in_rom, *longer]


def _attributes(
    nodes: list[Any], kin: list[set[str]], kept: set[str], taken: set[str]
) -> dict[str, str]:
    rivals: dict[str, set[str]] = defaultdict(set)
    for family in kin:
        for name in family - kept - {"__init__"}:
            rivals[name] |= family
    uses = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    members = [one for node in nodes if isinstance(node, ast.ClassDef) for one in node.body]
    seen = {node.id for one in members for node in _in_class_scope(one)}.union(uses, *kin)
    # The commonest share their places among the one-byte names with arguments and built-ins.
    later = _names([*_BUILT_IN[8:], *_IN_ROM[4:]], taken, len(rivals))
    pool = [name for name in (*_IN_ROM[:4], *_BUILT_IN[:8], *later) if name not in seen]
    short: dict[str, str] = {}
    for name in sorted(rivals, key=lambda name: (-uses[name], name)):
        used = {short.get(rival) for rival in rivals[name]}
        short[name] = next(one for one in pool if one not in used)
    return short


def _rename_arguments(function: ast.FunctionDef, kept: set[str | None], free: list[str]) -> None:
    """Of a function's own names, only its arguments' reach the board."""
    nodes = [
        node for node in walk(function)[1:] if type(node) in _NAMING or type(node) is ast.Nonlocal
    ]
    names = dict.fromkeys(x.arg for x in nodes if isinstance(x, ast.arg) and x.arg not in kept)
    short = dict(zip(names, chain(free, (f"_{at}__" for at in count())), strict=False))
    for node in nodes:
        if isinstance(node, ast.Nonlocal):
            node.names = [short.get(name, name) for name in node.names]
        elif (name := getattr(node, field := _NAMING[type(node)])) in short:
            setattr(node, field, short[name])
