"""Whether the linker preserves a program: prints `same`, `refused` or `differs`, and the details.

The program is a firmware module with a function `run()`, or a `build(config)` that returns one.
It is linked twice, to be resident and to be in an overlay. MicroPython runs the source and the
compiled, linked form, and what they print, return and raise is compared. Exits 1 if that differs.
"""

import argparse
import ast
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from link_programs import generate
from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.bundle import compile_mpy
from sunrelay.deploy.linker.link import Linked, link
from sunrelay.deploy.linker.sources import facts_of
from sunrelay.deploy.linker.syntax import defined_by
from sunrelay.emulator.micropython import interpreter
from sunrelay.errors import InputError
from sunrelay.files.text import read_text

Program = Mapping[str, str]  # sources by their paths in the firmware; one is program.py

CONFIG = {"link": "espnow", "id": 3, "encrypt": True}
BATCH = 100
_TIMEOUT_S = 60
_NEXT = "\n-- next --\n"
_ENTRY = """from sunnode import program
from sunnode.overlays import overlay
{mark}
def first(made): return made()
{mark}
def by_name(): return {by_name}
@overlay("between")
def between(): return None
def build(config):
    made = {made}
    return lambda: [({call}, between()) for _ in range(2)]
"""
_SCRIPT = f"""
import sys
def show(value):  # our own classes and named tuples are renamed, so only their values count
    if isinstance(value, dict):
        return "{{%s}}" % ", ".join(sorted(show(pair) for pair in value.items()))
    if isinstance(value, (set, frozenset)):
        return "{{%s}}" % ", ".join(sorted(map(show, value)))
    if isinstance(value, (list, tuple)):
        return ("[%s]" if isinstance(value, list) else "(%s)") % ", ".join(map(show, value))
    return "<object>" if repr(value)[0] == "<" else repr(value)
for folder in sys.argv[1:]:
    sys.path[:] = [folder]
    sys.modules.clear()
    try:
        from sunnode.board.roles import build
        print("returns", *(show(result) for result, _ in build({CONFIG})()))
    except BaseException as error:
        print("raises", type(error).__name__, show(error.args))
    print(end={_NEXT!r})
"""


class Verdict(NamedTuple):
    word: str
    detail: str


def write_source(program: Program, folder: Path) -> Path:
    """Gives the root of a firmware that has these files, and the loader of overlays."""
    root = folder / "sunnode"
    for name, text in {"__init__.py": "", "board/__init__.py": "", **program}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
    shutil.copy(FIRMWARE / "overlays.py", root)
    return root


def write_linked(linked: Linked, folder: Path) -> None:
    (folder / "sunnode/board").mkdir(parents=True)
    (folder / "lines").write_bytes(linked.lines)
    for name, text in {
        "sunnode/board/roles": "".join(linked.statements),
        **linked.overlays,
    }.items():
        (folder / f"{name}.mpy").write_bytes(compile_mpy(f"{name}.py", text.encode()))


def _entry(source: str, in_overlay: bool) -> str:
    builds = any("build" in defined_by(one) for one in ast.parse(source).body)
    return _ENTRY.format(
        mark='@overlay("check")' * in_overlay,
        made="program.build(config)" if builds else "None",
        by_name="None" if builds else "program.run()",
        call="first(made)" if builds else "by_name()",
    )


def _run(folders: list[Path]) -> list[str]:
    words = [*interpreter.command(), "-X", "heapsize=8m", "-c", _SCRIPT, *map(str, folders)]
    try:
        said = subprocess.run(words, capture_output=True, timeout=_TIMEOUT_S).stdout
    except subprocess.TimeoutExpired as error:
        said = error.stdout or b""
    return said.decode(errors="replace").split(_NEXT)[:-1]


def check(programs: Sequence[Program], in_overlay: bool) -> list[Verdict]:
    """One MicroPython runs all their sources, and another all their linked forms."""
    verdicts, folders = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for number, program in enumerate(programs):
            folder = Path(scratch, str(number))
            entry = {"board/roles.py": _entry(program["program.py"], in_overlay)}
            root = write_source({**program, **entry}, folder / "source")
            try:
                linked = link(facts_of(CONFIG), True, root)
            except InputError as error:
                verdicts[number] = Verdict("refused", str(error))
                continue
            try:
                write_linked(linked, folder / "linked")
            except InputError:
                for name, text in program.items():  # raises if the source is at fault
                    compile_mpy(name, text.encode())
            folders[number] = folder
        outputs = [_run([one / form for one in folders.values()]) for form in ("source", "linked")]
    if len(outputs[0]) < len(folders):
        raise InputError(f"the source did not end within {_TIMEOUT_S} s under MicroPython")
    outputs[1] += ["crashed or hung, or did not run since another program had"] * len(folders)
    for number, before, after in zip(folders, *outputs, strict=False):
        detail = before if before == after else f"\nsource: {before}linked: {after}"
        verdicts[number] = Verdict("same" if before == after else "differs", detail.rstrip())
    return [verdicts[number] for number in range(len(programs))]


def check_one(program: Program) -> Verdict:
    verdicts = [check([program], in_overlay)[0] for in_overlay in (False, True)]
    return min(verdicts, key=lambda one: ["differs", "refused", "same"].index(one.word))


def check_generated(seeds: range) -> dict[int, Verdict]:
    found: dict[int, Verdict] = {}
    for first in range(0, len(seeds), BATCH):
        for parity in (0, 1):
            some = [seed for seed in seeds[first : first + BATCH] if seed % 2 == parity]
            found.update(zip(some, check([*map(generate, some)], bool(parity)), strict=True))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("program", nargs="?", type=Path, metavar="PROGRAM.py")
    what.add_argument("--generated", type=int, metavar="N", help="check N generated programs")
    what.add_argument("--show", type=int, metavar="SEED", help="print a generated program")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    if args.show is not None:
        print(*(f"# {name}\n{text}" for name, text in generate(args.show).items()), sep="\n")
        return 0
    if args.program:
        try:
            source = read_text(args.program)
            if not {"run", "build"} & {
                x for top in ast.parse(source).body for x in defined_by(top)
            }:
                raise InputError("it defines neither run() nor build(config)")
            word, detail = check_one({"program.py": source})
        except (InputError, SyntaxError) as error:
            parser.error(f"{args.program}: {error}")
        print(word, detail.replace("program.py:", f"{args.program}:", word == "refused"))
        return word == "differs"
    verdicts = check_generated(range(args.first_seed, args.first_seed + args.generated))
    counts = Counter(one.word for one in verdicts.values())
    print("differs" if counts["differs"] else "same", dict(counts))
    for seed, (word, detail) in verdicts.items():
        if word == "differs":
            print(f"seed {seed}:{detail}")
    return bool(counts["differs"])


if __name__ == "__main__":
    sys.exit(main())
