"""A small firmware, linked and compiled, and run under MicroPython."""

import json
import subprocess
from textwrap import dedent

from link_check import write_linked, write_source
from sunrelay.deploy.linker.link import link
from sunrelay.emulator.micropython import interpreter

HEAD = "from sunnode.overlays import overlay\n"
START = """
import builtins, gc, json, os, sys
loads, plain_import = [], builtins.__import__
def counting_import(name, *more):
    if name.startswith("roles_"):
        loads.append(name[6:])
    return plain_import(name, *more)
builtins.__import__ = counting_import
sys.path.insert(0, "firmware")
from sunnode.board.roles import build
run = build()
"""


class Board:
    def __init__(self, folder, source):
        self.folder, self.source = folder, HEAD + dedent(source)
        linked = link((), True, write_source({"board/roles.py": self.source}, folder / "source"))
        self.heaviest = linked.heaviest
        self.main = "".join(linked.statements)
        self.overlays = {name[6:]: text for name, text in linked.overlays.items()}
        write_linked(linked, folder / "firmware")

    def homes(self, text):
        files = {"main": self.main, **self.overlays}
        return {name for name, source in files.items() if repr(text) in source}

    def ask(self, expression, before=""):
        script = f"{START}{dedent(before)}\nprint(json.dumps({expression}))"
        words = [*interpreter.command(), "-c", script]
        done = subprocess.run(words, cwd=self.folder, capture_output=True, text=True, timeout=30)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    def check(self):
        """That it gives what its source does, and then gives the overlays that it loaded."""
        names = {}
        exec(self.source, names)
        result, loads = self.ask("[run(), loads]")
        assert result == json.loads(json.dumps(names["build"]()()))
        return loads
