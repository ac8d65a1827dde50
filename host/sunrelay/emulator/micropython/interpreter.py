"""Finds the Unix port of MicroPython."""

import os
import shutil
import sysconfig

from sunrelay.errors import InputError


def command() -> list[str]:
    """The one that SUNRELAY_MICROPYTHON names, else this environment's, else the one on PATH."""
    chosen = os.environ.get("SUNRELAY_MICROPYTHON")
    if chosen:
        found = shutil.which(chosen)
        if not found:
            raise InputError(f"SUNRELAY_MICROPYTHON is {chosen!r}, which is not a program")
        return [os.path.abspath(found)]
    found = shutil.which("micropython", path=sysconfig.get_path("scripts"))
    found = found or shutil.which("micropython")
    if not found:
        raise InputError(
            "no `micropython` command was found. Build the Unix port of MicroPython 1.23 or later "
            "(`make submodules all` in its ports/unix), and put it on the PATH or set "
            "SUNRELAY_MICROPYTHON to it. On Windows, do so in WSL"
        )
    return [os.path.abspath(found)]
