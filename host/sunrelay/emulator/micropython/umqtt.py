"""Finds umqtt.simple for the Unix port. Boards have it frozen into their firmware."""

import hashlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from sunrelay.errors import InputError

_VERSION = "1.3.4"
_SHA256 = "8555d2f654deb8eb0d724f79b0811a78cc94029d070f3d96bbd74288653d63a5"
_CURE = "set SUNRELAY_UMQTT to a copy of umqtt/simple.py from micropython-lib"


def simple_py() -> Path:
    """The file that SUNRELAY_UMQTT names, else PyPI's copy, downloaded once into the cache."""
    chosen = os.environ.get("SUNRELAY_UMQTT")
    if chosen:
        for path in (Path(chosen), Path(chosen, "simple.py"), Path(chosen, "umqtt", "simple.py")):
            if path.is_file():
                return path.resolve()
        raise InputError(f"there is no simple.py at {chosen}: {_CURE}, or unset it")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sunrelay"
    path = cache / f"umqtt-simple-{_VERSION}.py"
    if not (path.is_file() and _is_genuine(path)):
        _download(path)
    return path


def install(folder: Path) -> None:
    """Makes `umqtt.simple` importable from `folder`."""
    source = simple_py().read_bytes()
    (folder / "umqtt").mkdir(parents=True, exist_ok=True)
    (folder / "umqtt" / "simple.py").write_bytes(source)


def _is_genuine(path: Path) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == _SHA256


def _download(target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        # The package has no setup.py, so pip fails, but only after it has unpacked the files.
        options = ["--no-deps", "--no-clean", "--disable-pip-version-check", "--retries=1"]
        requirement = f"micropython-umqtt-simple=={_VERSION}"
        pip = subprocess.run(
            [sys.executable, "-m", "pip", "download", *options, requirement],
            cwd=scratch,
            env=os.environ | {"TMPDIR": scratch},
            capture_output=True,
            text=True,
        )
        for found in Path(scratch).rglob("simple.py"):
            if _is_genuine(found):
                found.replace(target)
                return
    reason = (pip.stderr.strip().splitlines() or ["it held other files than expected"])[-1]
    raise InputError(f"could not download {requirement} ({reason}). Go online once, or {_CURE}")
