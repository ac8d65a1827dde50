"""What each kind of work costs the firmware under real MicroPython, beside its plain source.

A gateway, a relay and a leaf run in one process. For each call into a core this counts the bytes
that it allocates and, with --instructions and valgrind, the instructions that it takes. Those are
scaled to an ESP32 at 160 MHz, and are the source of the times in emulator/world/physics.py.
With --versions it compares encrypted frames with plain ones, for emulator/world/aes.py. AES and
SHA-256 count as the build's own, in software: use one whose cryptolib is mbedTLS's.

A board's figures need a 32-bit, single-precision build with symbols, named by SUNRELAY_MICROPYTHON.
"""

import argparse
import os
import re
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median

from sunrelay.bundled import FIRMWARE
from sunrelay.cli.output import print_json, print_table
from sunrelay.deploy.bundle import compile_mpy
from sunrelay.deploy.linker.sources import facts_of, specialised
from sunrelay.deploy.linker.text import lines_of
from sunrelay.emulator.micropython import interpreter

NS_PER_INSTRUCTION = 14.3  # fitted to MicroPython's published perf_bench scores for the ESP32
CHOICES = {"link": "espnow", "allocator": "one-pass", "budget": "horizon"}
CHOICES |= {"battery": "li-ion", "gauge": "adc"}
SCENE = Path(__file__).with_name("work_scene.py")

Costs = dict[str, tuple[float, float | None]]  # bytes and ms, by kind of work


def deploy(folder: Path, linked: bool) -> None:
    """Compiles the firmware as it is written, or as `deploy` would but for merging and renaming."""
    for path in FIRMWARE.rglob("*.py"):
        inner, source = path.relative_to(FIRMWARE.parent), path.read_bytes()
        if linked:
            name = ".".join(inner.with_suffix("").parts).removesuffix(".__init__")
            forms = {
                "".join(line + "\n" for line, _ in lines_of(specialised(name, facts).body))
                for facts in (facts_of(CHOICES | {"id": node}) for node in (0, 1))
            }
            if len(forms) == 1:  # the scene has both roles, so one that differs stays as it is
                source = forms.pop().encode()
        (folder / inner).parent.mkdir(parents=True, exist_ok=True)
        (folder / inner).with_suffix(".mpy").write_bytes(compile_mpy(path.name, source))


def measure(linked: bool, instructions: bool, *words: str) -> Costs:
    with tempfile.TemporaryDirectory() as scratch:
        deploy(Path(scratch), linked)
        command = [*interpreter.command(), "-X", "heapsize=400k", str(SCENE), *words]
        dumps = Path(scratch, "dumps")
        if instructions:  # the scene calls oct() before and after each piece of work
            options = ["--dump-before=mp_builtin_oct", "--combine-dumps=yes"]
            command[:0] = ["valgrind", "-q", "--tool=callgrind", f"--callgrind-out-file={dumps}"]
            command[4:4] = options
        said = subprocess.check_output(
            command, env=os.environ | {"MICROPYPATH": scratch}, text=True
        )
        counts = re.findall(r"^totals: (\d+)", dumps.read_text(), re.M) if instructions else []
    sizes, times = defaultdict(list), defaultdict(list)
    for number, line in enumerate(said.splitlines()):
        size, kind = line.split(" ", 1)
        sizes[kind].append(int(size))
        if counts:
            times[kind].append(int(counts[2 * number + 1]) * NS_PER_INSTRUCTION / 1e6)
    sizes.pop("other", None)
    return {kind: (median(sizes[kind]), median(times[kind]) if counts else None) for kind in sizes}


def _cells(cost: tuple[float, float | None] | None) -> list[str]:
    size, ms = cost or (None, None)
    return [f"{ms:.2f}" if ms else "", f"{size:,.0f}" if size else ""]


def _print_versions(costs: Costs, as_json: bool) -> None:
    if as_json:
        print_json(costs)
        return
    kinds = sorted({kind.partition(" in version")[0] for kind in costs})
    rows = [
        [kind, *_cells(costs[f"{kind} in version 2"]), *_cells(costs[f"{kind} in version 1"])]
        for kind in kinds
    ]
    print_table(["work", "ms", "bytes", "ms, version 1", "bytes, version 1"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instructions", action="store_true", help="needs valgrind")
    parser.add_argument("--versions", action="store_true", help="only what encryption adds")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    if args.versions:
        _print_versions(measure(True, args.instructions, "versions"), args.json)
        return
    now, before = measure(True, args.instructions), measure(False, args.instructions)
    if args.json:
        print_json({"now": now, "source": before})
        return
    rows = [[kind, *_cells(now.get(kind)), *_cells(before.get(kind))] for kind in sorted(now)]
    print_table(["work", "ms", "bytes", "ms, source", "bytes, source"], rows)


if __name__ == "__main__":
    main()
