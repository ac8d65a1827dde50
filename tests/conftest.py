"""Spares the costs that many tests would each pay again."""

import gc
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import locket

from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.linker import link as linker

_GC_THRESHOLDS = 500_000, 3, 3  # syntax trees and worlds live long, so collections find little
_LINKS = "SUNRELAY_TEST_LINKS"
_MICROPYTHON = """#!{python} -IS
import sys
sys.path.append({home!r})
from micropython_run import run_main
sys.exit(run_main(sys.argv))
"""


def link_once(folder, link, facts, with_overlays=True, root=FIRMWARE, offered=()):
    """A link takes seconds, so the workers of one run share those of the real firmware."""
    if root != FIRMWARE:
        return link(facts, with_overlays, root, offered)
    path = folder / hashlib.sha256(repr((facts, with_overlays, offered)).encode()).hexdigest()
    with locket.lock_file(path.with_suffix(".lock")):
        if not path.exists():
            path.write_bytes(pickle.dumps(link(facts, with_overlays, root, offered)))
        return pickle.loads(path.read_bytes())


def start_micropython_quickly(folder):
    """The wheel's command is a Python script, and most of its start goes on `site` and `re`."""
    wheel = find_spec("micropython_run")
    fits_a_shebang = " " not in sys.executable and len(sys.executable) < 120
    if wheel and fits_a_shebang and "SUNRELAY_MICROPYTHON" not in os.environ:
        command = folder / "micropython"
        text = _MICROPYTHON.format(python=sys.executable, home=str(Path(wheel.origin).parent))
        command.write_text(text)
        command.chmod(0o755)
        if os.access(command, os.X_OK):  # not where the folder is mounted noexec
            os.environ["SUNRELAY_MICROPYTHON"] = str(command)


def pytest_configure(config):
    gc.set_threshold(*_GC_THRESHOLDS)
    if not hasattr(config, "workerinput"):  # workers start later, and inherit the setting
        os.environ[_LINKS] = tempfile.mkdtemp(prefix="sunrelay-links-")
        config.add_cleanup(partial(shutil.rmtree, os.environ[_LINKS]))
        start_micropython_quickly(Path(os.environ[_LINKS]))
    linker.link = partial(link_once, Path(os.environ[_LINKS]), linker.link)


def pytest_collection_finish():
    gc.freeze()
