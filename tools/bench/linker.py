"""What each step of the linker saves: the heap that a board's code takes with that step off.

The code is imported, what only builds the board is freed, and the heaviest overlays are loaded.
With --port that happens on an ESP32 with empty flash; otherwise under the Unix MicroPython, which
gives a board's figures only if SUNRELAY_MICROPYTHON names a 32-bit build.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

from sunrelay.cli.output import print_table
from sunrelay.deploy.bundle import compile_mpy
from sunrelay.deploy.linker.link import link
from sunrelay.deploy.linker.place import take_marks
from sunrelay.deploy.linker.sources import facts_of
from sunrelay.deploy.linker.syntax import at
from sunrelay.emulator.micropython import interpreter

CONFIG = {"id": 1, "link": "mqtt", "broker_ca": True, "owner": True, "sensors": [["sht4x"]]}
CONFIG |= {"allocator": "one-pass", "budget": "horizon", "battery": "li-ion"}
CONFIG |= {"gauge": "adc", "meter": "ina219"}
FREEING = "freeing the constructors"
STAND_INS: dict[str, tuple[str, Any]] = {  # what is patched to switch each step off
    "overlays": ("link.take_marks", lambda statements: take_marks(statements) and {}),
    "following instances": ("receivers.Receivers._holders", lambda *_: None),
    "inlining statements": ("inline._Inliner._as_statements", lambda *_: False),
    "inlining expressions": ("inline._Inliner._as_expression", lambda *_: False),
    "shortening attributes": ("shorten._attributes", lambda *_: {}),
    "shortening arguments": ("shorten._rename_arguments", lambda *_: None),
    "one-byte names": ("link._commonest_names", lambda body: at(body[0], "pass")),
}
_SCRIPT = """
import gc, sys
class Absent:
    def __getattr__(self, name): return self
for name in "machine network umqtt ssl deflate cryptolib esp32".split() * (sys.platform != "esp32"):
    sys.modules[name] = Absent()
if sys.platform == "esp32":
    import umqtt.simple, ssl
gc.collect()
before = gc.mem_alloc()
from sunnode.board import roles
exec({forget!r}, roles.__dict__)
for name in {overlays}:
    __import__(name)
gc.collect()
print(gc.mem_alloc() - before)
"""


def weigh(step: str, port: str | None) -> tuple[int, int]:
    """Bytes of heap, and of all its .mpy files."""
    place, stand_in = STAND_INS.get(step, ("", None))
    with patch(f"sunrelay.deploy.linker.{place}", stand_in) if place else nullcontext():
        linked = link.__wrapped__(facts_of(CONFIG))
    sources = {"sunnode/board/roles": "".join(linked.statements), **linked.overlays}
    files = {name: compile_mpy("roles.py", text.encode(), False) for name, text in sources.items()}
    sizes = {name: len(data) for name, data in files.items()}
    forget = linked.statements[-1].splitlines()[-2].strip() * (step != FREEING)
    heaviest = linked.heaviest(sizes)
    script = _SCRIPT.format(forget=forget, overlays=heaviest)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "sunnode/board").mkdir(parents=True)
        for name in ("sunnode/board/roles", *heaviest):
            Path(scratch, f"{name}.mpy").write_bytes(files[name])
        words = [*interpreter.command(), "-c", script]
        if port:
            words = [sys.executable, "-m", "mpremote", "connect", port, "cp", "-r"]
            words += [*os.listdir(scratch), ":", "+", "soft-reset", "exec", script]
        said = subprocess.check_output(words, cwd=scratch, text=True)
    return next(int(line) for line in said.splitlines() if line.isdigit()), sum(sizes.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--port")
    port = parser.parse_args().port
    heap, flash = weigh("", port)
    print(f"With every step: {heap:,} bytes of heap, {flash:,} of flash")
    weights = {step: weigh(step, port) for step in (FREEING, *STAND_INS)}
    rows = [(step, f"{one - heap:,}", f"{size - flash:,}") for step, (one, size) in weights.items()]
    print_table(["step", "heap saved", "flash saved"], rows)


if __name__ == "__main__":
    main()
