"""Writes out each `kept` of sunnode/keeping.py as a plain method, before names are shortened."""

import ast
import zlib
from functools import cache
from pathlib import Path

from sunrelay.deploy.linker.constants import parse
from sunrelay.deploy.linker.syntax import Refusal, at, bound_in, is_ours, walk

KEEPING = "sunnode.keeping"


def write_out_kept(tree: ast.Module) -> ast.Module:
    imports = [one for one in tree.body if is_ours(one) and one.module == KEEPING]  # type: ignore[attr-defined]
    for owner in tree.body if "kept" in bound_in(*imports) else ():
        for place, member in enumerate(owner.body if isinstance(owner, ast.ClassDef) else ()):
            match member:
                case ast.Assign([ast.Name(name)], ast.Call(ast.Name("kept")) as call):
                    owner.body[place] = at(member, _method(name, call))  # type: ignore[attr-defined]
    return tree


def _method(name: str, call: ast.Call) -> str:
    given = dict(zip(("values", "parts", "then"), call.args, strict=False))
    given |= {one.arg or "": one.value for one in call.keywords}
    if not all(isinstance(getattr(one, "value", None), str) for one in given.values()):
        raise Refusal(call, "`kept` takes only literal text. Write the names out.")
    values, parts, then = (
        [f"self.{word}" for word in ast.literal_eval(given.get(key, "''")).split()]
        for key in ("values", "parts", "then")
    )
    listed = ", ".join(values)
    lines = [f"{listed}, = tape.swap({listed})"] * bool(values)
    lines += [f"{part}.keep(tape)" for part in parts] + [f"{one}(tape)" for one in then]
    return "\n ".join([f"def {name}(self, tape):", *lines])


@cache
def layout_of(root: Path) -> int:
    """A checksum of all the code that handles a tape, without its comments and types."""
    sources = {path.relative_to(root).as_posix(): path.read_bytes() for path in root.rglob("*.py")}
    functions = [
        ast.unparse(node)
        for file, source in sorted(sources.items())
        if b"tape" in source or KEEPING.encode() in source
        for node in walk(write_out_kept(parse(source, file)))
        if isinstance(node, ast.FunctionDef) and "tape" in bound_in(node)
    ]
    return zlib.crc32("\n".join(functions).encode()) >> 2  # a small integer on a board
